#include "tests/radios/lime_board.h"

#include <SoapySDR/Constants.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "tests/radios/fpga.h"

/* The chip's registers. From FIRST_BANKED on there is one for each channel: in the synthesisers',
 * the receiver's is the first and the transmitter's the second. */
enum {
    MCU_REQUEST = 0x0000,
    MCU_STATUS = 0x0001,
    BANK_CHOICE = 0x0020,
    CHIP_ID = 0x002F,
    CLOCK_MODE = 0x0086,
    CLOCK_FRACTION = 0x0087,
    CLOCK_DIVIDERS = 0x0089,
    CLOCK_CAPACITORS = 0x008B,
    CLOCK_COMPARATORS = 0x008C,
    FIRST_BANKED = 0x0100,
    TX_PAD = 0x0101,
    TX_CURRENT = 0x0108,
    RX_FRONT_GAINS = 0x0113,
    RX_PGA = 0x0119,
    SX_MODE = 0x011C,
    SX_FRACTION = 0x011D,
    SX_DIVIDER = 0x011F,
    SX_CAPACITORS = 0x0121,
    SX_COMPARATORS = 0x0123,
    DECIMATION = 0x0403,
    RX_BYPASSES = 0x040C,
    RSSI = 0x040F,
};
enum { SXR, SXT };
enum { MCU_CALIBRATE_TX = 1, MCU_CALIBRATE_RX = 2, MCU_IDENTIFY = 255 };
enum { MCU_PROGRAM = 5, MCU_LOOPBACK_WEAK = 5 };

/* The FPGA's. */
enum {
    HARDWARE_VERSION = 0x03,
    CHANNEL_ENABLES = 0x07,
    STREAM_FORMAT = 0x08,
    STREAM_CONTROL = 0x0A,
    PLL_STATUS = 0x21,
    COUNT_STATUS = 0x65,
    COUNT_LOW = 0x72,
    COUNT_HIGH = 0x73,
    FPGA_REGISTERS = 0x100,
};

enum { PACKET_SAMPLES = 1020, FPGA_PACKETS = 4, WAS_LATE = 1 << 3, HAS_NO_STAMP = 1 << 4 };
enum { MOST_PAD_LOSS = 31 };

typedef struct {
    uint8_t flags, payload_bytes[2], unused[5];
    int64_t stamp;
    int16_t samples[2 * PACKET_SAMPLES];
} packet;

static const char variable[] = "GAPLINK_LIME";

struct gl_lime {
    gl_fpga fpga;
    double reference_hz;
    uint16_t chip[2][GL_LIME_REGISTERS], gates[FPGA_REGISTERS];
    atomic_bool was_late;
    bool swept_badly;
};

static unsigned field(const gl_lime *q, int bank, unsigned address, unsigned high, unsigned low)
{
    return q->chip[address >= FIRST_BANKED ? bank : 0][address] >> low & ((2U << (high - low)) - 1);
}

/* The integer part and the top of the 20-bit fraction are in the register after the rest. */
static double ratio_at(const gl_lime *q, int bank, unsigned address)
{
    return field(q, bank, address + 1, 13, 4) +
           (field(q, bank, address + 1, 3, 0) << 16 | field(q, bank, address, 15, 0)) / 0x1p20;
}

static double synthesiser_hz(const gl_lime *q, int which)
{
    return q->reference_hz * (ratio_at(q, which, SX_FRACTION) + 4) *
           (1 + field(q, which, SX_MODE, 10, 10)) / (2 << field(q, which, SX_DIVIDER, 8, 6));
}

static int streaming_channel(const gl_lime *q)
{
    return q->gates[CHANNEL_ENABLES] == 2;
}

static int64_t packet_ticks(const gl_lime *q)
{
    return PACKET_SAMPLES >> q->fpga.paired;
}

static double sample_rate_hz(const gl_lime *q)
{
    const double clock_hz = q->reference_hz * (ratio_at(q, 0, CLOCK_FRACTION) + 1) /
                            (2 * (field(q, 0, CLOCK_DIVIDERS, 10, 3) + 1));
    const bool divided = field(q, 0, CLOCK_MODE, 11, 11);
    const double converter_hz =
        clock_hz / (4 << (divided ? field(q, 0, CLOCK_DIVIDERS, 12, 11) : 0));
    const unsigned halvings = field(q, streaming_channel(q), DECIMATION, 14, 12);
    return halvings == 7 ? converter_hz : converter_hz / (2 << halvings);
}

static double rx_gain_db(const gl_lime *q, int channel)
{
    static const double tia_db[] = {0, 0, 9, 12};
    const double lna = field(q, channel, RX_FRONT_GAINS, 9, 6);
    return (lna >= 9 ? 15 + lna : 3 * (lna - 1)) + tia_db[field(q, channel, RX_FRONT_GAINS, 1, 0)] +
           field(q, channel, RX_PGA, 4, 0) - 12;
}

static double tx_gain_db(const gl_lime *q, int channel)
{
    const double loss = field(q, channel, TX_PAD, 5, 1);
    return -loss - fmax(loss - 10, 0);
}

static void apply(gl_lime *q)
{
    if (!(q->gates[STREAM_CONTROL] & 1))
        return;
    gl_transceiver *radio = q->fpga.board.radio;
    const int channel = streaming_channel(q);
    const bool shared = !field(q, SXT, SX_MODE, 6, 6);
    gl_transceiver_tune(radio, SOAPY_SDR_TX, synthesiser_hz(q, SXT));
    gl_transceiver_tune(radio, SOAPY_SDR_RX, synthesiser_hz(q, shared ? SXT : SXR));
    gl_transceiver_remove_dc(radio, !field(q, channel, RX_BYPASSES, 2, 2));
    gl_fpga_set_gain(&q->fpga, SOAPY_SDR_TX, tx_gain_db(q, channel));
    gl_fpga_set_gain(&q->fpga, SOAPY_SDR_RX, rx_gain_db(q, channel));
    gl_transceiver_set_second_gain(radio, SOAPY_SDR_TX, tx_gain_db(q, 1) - tx_gain_db(q, 0));
    gl_transceiver_set_second_gain(radio, SOAPY_SDR_RX, rx_gain_db(q, 1) - rx_gain_db(q, 0));
}

bool gl_lime_present(void)
{
    return gl_board_present(variable);
}

gl_lime *gl_lime_open(double reference_hz)
{
    gl_lime *q = GL_NEW(gl_lime, 1);
    if (!q || !gl_board_open(&q->fpga.board, variable, GL_PROFILE_LIME, true)) {
        gl_free(q);
        return NULL;
    }
    q->fpga.full_scale = 32767;
    q->reference_hz = reference_hz;
    return q;
}

void gl_lime_close(gl_lime *q)
{
    gl_board_close(&q->fpga.board);
    gl_free(q);
}

bool gl_lime_unplugged(gl_lime *q)
{
    return gl_sim_unplugged(&q->fpga.board.faults);
}

void gl_lime_reset(gl_lime *q, const uint16_t defaults[GL_LIME_REGISTERS])
{
    for (size_t bank = 0; bank < GL_COUNT(q->chip); bank++)
        memcpy(q->chip[bank], defaults, sizeof q->chip[bank]);
}

/* In the search for a lock, the oscillator crosses much of its range. */
static void watch_tuning(gl_lime *q, int which, unsigned address)
{
    const gl_sim_record *record = &q->fpga.board.record;
    if (address == SX_FRACTION)
        gl_sim_note(record, "%s retuned", which == SXT ? "transmitter" : "receiver");
    if (address == SX_CAPACITORS && field(q, which, SX_CAPACITORS, 10, 3) == 0)
        gl_sim_note(record, "swept");
    if ((address != SX_CAPACITORS && address != SX_FRACTION) || which != SXT || q->swept_badly)
        return;
    const bool muted = field(q, streaming_channel(q), TX_PAD, 5, 1) == MOST_PAD_LOSS;
    q->swept_badly = !muted || gl_fpga_is_sending(&q->fpga);
    if (q->swept_badly)
        gl_sim_note(record, "violation: retuned while %s", muted ? "sending" : "the gain was up");
}

void gl_lime_write_chip(gl_lime *q, unsigned address, uint16_t value)
{
    const unsigned banks = address >= FIRST_BANKED ? field(q, 0, BANK_CHOICE, 1, 0) : 1;
    for (int bank = 0; bank < 2 && address < GL_LIME_REGISTERS; bank++) {
        if (!(banks >> bank & 1))
            continue;
        q->chip[bank][address] = value;
        if (q->fpga.has_sent)
            watch_tuning(q, bank, address);
    }
    apply(q);
}

/* Too low, locked, or too high. Any frequency locks in the same middle range. */
static uint16_t with_comparators(uint16_t value, unsigned capacitors)
{
    return (uint16_t)((value & ~0x3000U) | (capacitors < 100   ? 0
                                            : capacitors < 120 ? 0x2000
                                                               : 0x3000));
}

static uint16_t mcu_status(unsigned request)
{
    const bool calibrates = request == MCU_CALIBRATE_TX || request == MCU_CALIBRATE_RX;
    if (calibrates && getenv("GAPLINK_LIME_NO_LOOPBACK"))
        return MCU_LOOPBACK_WEAK;
    return request == MCU_IDENTIFY ? MCU_PROGRAM : 0;
}

uint16_t gl_lime_read_chip(gl_lime *q, unsigned address)
{
    const int bank = field(q, 0, BANK_CHOICE, 1, 0) == 2;
    const uint16_t value = address < GL_LIME_REGISTERS ? field(q, bank, address, 15, 0) : 0;
    switch (address) {
    case MCU_STATUS:
        return mcu_status(field(q, 0, MCU_REQUEST, 7, 0));
    case CHIP_ID:
        return 0x3841;
    case CLOCK_COMPARATORS:
        return with_comparators(value, field(q, 0, CLOCK_CAPACITORS, 8, 1));
    case SX_COMPARATORS:
        return with_comparators(value, field(q, bank, SX_CAPACITORS, 10, 3));
    case RSSI:
        return 400 * field(q, bank, TX_CURRENT, 15, 10);
    default:
        return value;
    }
}

void gl_lime_write_fpga(gl_lime *q, unsigned address, uint16_t value)
{
    if (address >= FPGA_REGISTERS)
        return;
    const bool starts = address == STREAM_CONTROL && value & ~q->gates[address] & 1;
    q->gates[address] = value;
    if (!starts)
        return;
    const gl_sim_record *record = &q->fpga.board.record;
    gl_sim_note(record, "channel %d", streaming_channel(q));
    q->fpga.paired = q->gates[CHANNEL_ENABLES] == 3;
    if (q->fpga.paired)
        gl_sim_note(record, "channel 1");
    if (q->gates[STREAM_FORMAT] & 2 || !gl_fpga_restart(&q->fpga, sample_rate_hz(q)))
        gl_sim_note(record, "violation: a stream of a kind that is not simulated");
    apply(q);
}

uint16_t gl_lime_read_fpga(gl_lime *q, unsigned address)
{
    /* The reference's cycles in 2^24 of the USB chip's clock. */
    const uint32_t count = (uint32_t)(q->reference_hz / 100e6 * 0x1p24);
    switch (address) {
    case HARDWARE_VERSION:
        return 2;
    case PLL_STATUS:
        return 0x5; /* set up, and its phase found */
    case COUNT_STATUS:
        return 0x4;
    case COUNT_LOW:
        return count & 0xFFFF;
    case COUNT_HIGH:
        return count >> 16;
    default:
        return address < FPGA_REGISTERS ? q->gates[address] : 0;
    }
}

/* The last packet of a burst may be short. */
int64_t gl_lime_send(gl_lime *q, const char *packets, size_t n_bytes)
{
    int64_t last = 0;
    for (size_t at = 0; at < n_bytes; at += sizeof(packet)) {
        const packet *p = (const packet *)(packets + at);
        const size_t n = (GL_MIN(n_bytes - at, sizeof *p) - offsetof(packet, samples)) / 4;
        if (!gl_fpga_send(&q->fpga, p->samples, n >> q->fpga.paired, !(p->flags & HAS_NO_STAMP),
                          p->stamp))
            q->was_late = true;
        last = p->stamp;
    }
    return last - FPGA_PACKETS * packet_ticks(q);
}

void gl_lime_stop_sending(gl_lime *q)
{
    gl_fpga_stop_sending(&q->fpga);
}

int64_t gl_lime_next_due(gl_lime *q, size_t n_bytes)
{
    const int64_t n = (int64_t)(n_bytes / sizeof(packet)) * packet_ticks(q);
    gl_fpga_overrun(&q->fpga, packet_ticks(q), GL_LIME_TRANSFERS * n);
    return q->fpga.next + n;
}

void gl_lime_receive(gl_lime *q, char *packets, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes / sizeof(packet); i++) {
        packet *p = (packet *)packets + i;
        p->flags = atomic_exchange(&q->was_late, false) ? WAS_LATE : 0;
        p->stamp = q->fpga.next;
        gl_fpga_listen(&q->fpga, p->samples, (size_t)packet_ticks(q));
    }
}

bool gl_lime_wait(gl_lime *q, int64_t stamp, unsigned timeout_ms)
{
    return gl_fpga_wait(&q->fpga, stamp, timeout_ms / 1e3);
}

/* A stand-in for libhackrf 2022.09.1, whose one radio is on the simulated air. With its folder in
 * LD_LIBRARY_PATH, the real SoapyHackRF module runs on it. The environment variable GAPLINK_HACKRF
 * holds the simulated radio's arguments. */
#include <SoapySDR/Constants.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#pragma GCC visibility push(default)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wstrict-prototypes"
#include <libhackrf/hackrf.h>
/* Again, with prototypes. NOLINTBEGIN(readability-redundant-declaration) */
int hackrf_init(void);
int hackrf_exit(void);
hackrf_device_list_t *hackrf_device_list(void);
/* NOLINTEND(readability-redundant-declaration) */
#pragma GCC diagnostic pop
#pragma GCC visibility pop

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "hw/iq/format.h"
#include "tests/radios/board.h"

enum { BLOCK = GL_HACKRF_BLOCK, TRANSFERS = 4, HELD_IN_RADIO = 16384, AMPLIFIER_DB = 14 };

#define DEFAULT_RATE_HZ 10e6

static const char variable[] = "GAPLINK_HACKRF";
static const gl_iq_format signed_bytes = {GL_IQ_SIGNED, 8, false};
static const read_partid_serialno_t identity = {{0xa000cb3c, 0x005d4f5c}, {0, 0, 0x5171, 1}};
static const char serial[] = "00000000000000000000517100000001";

struct hackrf_device {
    gl_board board;
    pthread_t thread;
    pthread_mutex_t lock; /* held through callbacks, so that a stop waits for them */
    pthread_cond_t changed;

    enum { OFF, RECEIVING, SENDING, CLOSING } mode;
    bool streaming, has_sent, tail_lost;
    hackrf_sample_block_cb_fn callback;
    hackrf_transfer transfer;
    int64_t next; /* the tick of the next block */
    double rate_hz, frequency_hz, lna_db, vga_db, tx_vga_db, amplifier_db, first_tx_db;
    uint8_t bytes[2 * BLOCK];
    float complex samples[BLOCK];
};

static bool call_back(hackrf_device *q)
{
    q->transfer.valid_length = sizeof q->bytes;
    q->streaming = q->callback(&q->transfer) == 0;
    return q->streaming;
}

static void send_block(hackrf_device *q)
{
    if (!call_back(q))
        return;
    gl_iq_decode(signed_bytes, q->bytes, BLOCK, q->samples);
    q->next = GL_MAX(q->next, gl_transceiver_now(q->board.radio) + HELD_IN_RADIO);
    gl_transceiver_stage(q->board.radio, (const float complex *[]){q->samples}, BLOCK);
    gl_track_place(gl_transceiver_track(q->board.radio), BLOCK, q->next);
    q->next += BLOCK;
}

/* When every transfer is full, the radio loses samples and tells nobody. */
static void receive_block(hackrf_device *q)
{
    q->next =
        GL_MAX(q->next, gl_transceiver_now(q->board.radio) - (TRANSFERS * BLOCK + HELD_IN_RADIO));
    gl_transceiver_listen(q->board.radio, q->next, (float complex *[]){q->samples}, BLOCK);
    gl_iq_encode(signed_bytes, q->samples, BLOCK, 1, q->bytes);
    q->next += BLOCK;
    if (!gl_sim_fault_due(&q->board.faults, GL_FAULT_LOSE))
        call_back(q);
}

/* When the oldest transfer finishes. */
static double due_s(const hackrf_device *q)
{
    const int64_t ahead = q->mode == SENDING ? -((TRANSFERS - 1) * BLOCK + HELD_IN_RADIO) : BLOCK;
    return gl_transceiver_time_s(q->board.radio, q->next + ahead);
}

static void *run_transfers(void *device)
{
    hackrf_device *q = device;
    pthread_mutex_lock(&q->lock);
    while (q->mode != CLOSING) {
        q->streaming &= !gl_sim_unplugged(&q->board.faults);
        if (!q->streaming) {
            pthread_cond_wait(&q->changed, &q->lock);
        } else if (due_s(q) > gl_now_s()) {
            const struct timespec due = gl_timespec(due_s(q));
            pthread_cond_clockwait(&q->changed, &q->lock, CLOCK_MONOTONIC, &due);
        } else if (q->mode == SENDING) {
            send_block(q);
        } else {
            receive_block(q);
        }
    }
    pthread_mutex_unlock(&q->lock);
    return NULL;
}

static int open_device(hackrf_device **device, bool for_use)
{
    hackrf_device *q = GL_NEW(hackrf_device, 1);
    if (!q)
        return HACKRF_ERROR_NO_MEM;
    pthread_mutex_init(&q->lock, NULL);
    pthread_cond_init(&q->changed, NULL);
    if (!gl_board_open(&q->board, variable, GL_PROFILE_HACKRF, for_use) ||
        (for_use && pthread_create(&q->thread, NULL, run_transfers, q) != 0)) {
        gl_board_close(&q->board);
        gl_free(q);
        return HACKRF_ERROR_NOT_FOUND;
    }
    *device = q;
    return HACKRF_SUCCESS;
}

/* A control request takes the lock, unless the radio is gone. */
static bool begin_request(hackrf_device *q)
{
    if (gl_sim_unplugged(&q->board.faults))
        return false;
    pthread_mutex_lock(&q->lock);
    return true;
}

static int end_request(hackrf_device *q, int result)
{
    /* The far end may be yet to hear what was sent, so the transmitter is set only as it sends. */
    if (q->mode == SENDING) {
        const double tx_db = q->tx_vga_db + q->amplifier_db;
        q->first_tx_db = q->has_sent ? q->first_tx_db : tx_db;
        q->has_sent = true;
        gl_transceiver_tune(q->board.radio, SOAPY_SDR_TX, q->frequency_hz);
        gl_transceiver_set_gain(q->board.radio, SOAPY_SDR_TX, tx_db - q->first_tx_db);
    } else if (q->mode == RECEIVING) {
        gl_transceiver_tune(q->board.radio, SOAPY_SDR_RX, q->frequency_hz);
        gl_transceiver_set_gain(q->board.radio, SOAPY_SDR_RX,
                                q->lna_db + q->vga_db + q->amplifier_db);
    }
    pthread_cond_signal(&q->changed);
    pthread_mutex_unlock(&q->lock);
    return result;
}

static int set_gain(hackrf_device *q, double *stage_db, uint32_t value, uint32_t most,
                    uint32_t step)
{
    if (value > most)
        return HACKRF_ERROR_INVALID_PARAM;
    if (!begin_request(q))
        return HACKRF_ERROR_LIBUSB;
    *stage_db = value - value % step;
    return end_request(q, HACKRF_SUCCESS);
}

static int start(hackrf_device *q, bool sending, hackrf_sample_block_cb_fn callback, void *context)
{
    if (q->rate_hz == 0 && hackrf_set_sample_rate(q, DEFAULT_RATE_HZ) != HACKRF_SUCCESS)
        return HACKRF_ERROR_LIBUSB;
    if (!begin_request(q))
        return HACKRF_ERROR_LIBUSB;
    if (q->mode != OFF)
        return end_request(q, HACKRF_ERROR_BUSY);
    gl_sim_require(&q->board.record, GL_RULE_FLUSH_BURST, !q->tail_lost);
    q->mode = sending ? SENDING : RECEIVING;
    q->streaming = true;
    q->callback = callback;
    q->transfer = (hackrf_transfer){q, q->bytes, sizeof q->bytes, 0, context, context};
    q->next = gl_transceiver_now(q->board.radio) +
              llrint(gl_profiles[GL_PROFILE_HACKRF].latency_s * q->rate_hz) +
              (sending ? HELD_IN_RADIO : 0);
    if (sending)
        gl_sim_note(&q->board.record, "transmitter on");
    for (int i = 0; sending && q->streaming && i < TRANSFERS; i++)
        send_block(q);
    return end_request(q, HACKRF_SUCCESS);
}

static int stop(hackrf_device *q)
{
    pthread_mutex_lock(&q->lock);
    const bool idle = q->mode == OFF;
    if (q->mode == SENDING) {
        q->tail_lost =
            gl_track_cut(gl_transceiver_track(q->board.radio), gl_transceiver_now(q->board.radio));
        gl_sim_note(&q->board.record, "transmitter off");
    }
    q->mode = OFF;
    q->streaming = false;
    q->amplifier_db = 0;
    return end_request(q, gl_sim_unplugged(&q->board.faults) ? HACKRF_ERROR_LIBUSB
                          : idle                             ? HACKRF_ERROR_OTHER
                                                             : HACKRF_SUCCESS);
}

static int answer(hackrf_device *q)
{
    return gl_sim_unplugged(&q->board.faults) ? HACKRF_ERROR_LIBUSB : HACKRF_SUCCESS;
}

/* The widest of the MAX2837's filters that is no wider than this, or else the narrowest. */
static uint32_t filter_within(uint32_t bandwidth_hz)
{
    static const uint32_t widths_khz[] = {1750, 2500,  3500,  5000,  5500,  6000,  7000,  8000,
                                          9000, 10000, 12000, 14000, 15000, 20000, 24000, 28000};
    size_t i = GL_COUNT(widths_khz) - 1;
    while (i > 0 && 1000 * widths_khz[i] > bandwidth_hz)
        i--;
    return 1000 * widths_khz[i];
}

int hackrf_init(void)
{
    return HACKRF_SUCCESS;
}

int hackrf_exit(void)
{
    return HACKRF_SUCCESS;
}

const char *hackrf_error_name(enum hackrf_error errcode)
{
    return errcode == HACKRF_ERROR_LIBUSB ? "USB error" : "error in the stand-in libhackrf";
}

hackrf_device_list_t *hackrf_device_list(void)
{
    static hackrf_device_list_t none;
    static hackrf_device_list_t one = {.devicecount = 1};
    return gl_board_present(variable) ? &one : &none;
}

void hackrf_device_list_free(hackrf_device_list_t *list)
{
    (void)list;
}

int hackrf_device_list_open(hackrf_device_list_t *list, int idx, hackrf_device **device)
{
    return idx < list->devicecount ? open_device(device, false) : HACKRF_ERROR_INVALID_PARAM;
}

int hackrf_open_by_serial(const char *const desired_serial_number, hackrf_device **device)
{
    if (strcmp(desired_serial_number, serial) != 0 || !gl_board_present(variable))
        return HACKRF_ERROR_NOT_FOUND;
    return open_device(device, true);
}

int hackrf_close(hackrf_device *device)
{
    if (device->board.radio) {
        stop(device);
        pthread_mutex_lock(&device->lock);
        device->mode = CLOSING;
        end_request(device, HACKRF_SUCCESS);
        pthread_join(device->thread, NULL);
    }
    gl_board_close(&device->board);
    gl_free(device);
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *device, uint8_t *value)
{
    *value = BOARD_ID_HACKRF_ONE;
    return answer(device);
}

const char *hackrf_board_id_name(enum hackrf_board_id board_id)
{
    return board_id == BOARD_ID_HACKRF_ONE ? "HackRF One" : "unknown";
}

int hackrf_version_string_read(hackrf_device *device, char *version, uint8_t length)
{
    snprintf(version, length, "2022.09.1");
    return answer(device);
}

int hackrf_board_partid_serialno_read(hackrf_device *device,
                                      read_partid_serialno_t *read_partid_serialno)
{
    *read_partid_serialno = identity;
    return answer(device);
}

int hackrf_si5351c_read(hackrf_device *device, uint16_t register_number, uint16_t *value)
{
    *value = register_number == 0 ? 0x51 : 0; /* the internal clock is in use */
    return answer(device);
}

int hackrf_set_freq(hackrf_device *device, const uint64_t freq_hz)
{
    if (!begin_request(device))
        return HACKRF_ERROR_LIBUSB;
    device->frequency_hz = (double)freq_hz;
    return end_request(device, HACKRF_SUCCESS);
}

int hackrf_set_sample_rate(hackrf_device *device, const double freq_hz)
{
    gl_sim_require(&device->board.record, GL_RULE_CONFIGURE_FIRST, freq_hz > 0);
    if (!begin_request(device))
        return HACKRF_ERROR_LIBUSB;
    const bool changes_under_way = device->mode != OFF && freq_hz != device->rate_hz;
    gl_sim_require(&device->board.record, GL_RULE_KEEP_RATE, !changes_under_way);
    if (changes_under_way || !(freq_hz > 0) ||
        gl_transceiver_set_rate(device->board.radio, freq_hz, NULL) < 0)
        return end_request(device, HACKRF_ERROR_INVALID_PARAM);
    device->rate_hz = freq_hz;
    return end_request(device, HACKRF_SUCCESS);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *device, const uint32_t bandwidth_hz)
{
    (void)bandwidth_hz;
    return answer(device);
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t bandwidth_hz)
{
    return filter_within(bandwidth_hz);
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t bandwidth_hz)
{
    return filter_within(GL_MAX(bandwidth_hz, 1) - 1);
}

int hackrf_set_amp_enable(hackrf_device *device, const uint8_t value)
{
    return set_gain(device, &device->amplifier_db, value ? AMPLIFIER_DB : 0, AMPLIFIER_DB, 1);
}

int hackrf_set_lna_gain(hackrf_device *device, uint32_t value)
{
    return set_gain(device, &device->lna_db, value, 40, 8);
}

int hackrf_set_vga_gain(hackrf_device *device, uint32_t value)
{
    return set_gain(device, &device->vga_db, value, 62, 2);
}

int hackrf_set_txvga_gain(hackrf_device *device, uint32_t value)
{
    return set_gain(device, &device->tx_vga_db, value, 47, 1);
}

int hackrf_set_antenna_enable(hackrf_device *device, const uint8_t value)
{
    (void)value;
    return answer(device);
}

int hackrf_start_rx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *rx_ctx)
{
    return start(device, false, callback, rx_ctx);
}

int hackrf_start_tx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *tx_ctx)
{
    return start(device, true, callback, tx_ctx);
}

int hackrf_stop_rx(hackrf_device *device)
{
    return stop(device);
}

int hackrf_stop_tx(hackrf_device *device)
{
    return stop(device);
}

int hackrf_is_streaming(hackrf_device *device)
{
    if (!begin_request(device))
        return HACKRF_ERROR_STREAMING_STOPPED;
    return end_request(device, device->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED);
}

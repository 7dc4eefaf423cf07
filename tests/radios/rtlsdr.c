/* A stand-in for librtlsdr 0.6, whose one dongle has an R820T tuner and is on the simulated air.
 * With its folder in LD_LIBRARY_PATH, the real SoapyRTLSDR module runs on it. The environment
 * variable GAPLINK_RTLSDR holds the simulated radio's arguments. */
#include <SoapySDR/Constants.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#pragma GCC visibility push(default)
#include <rtl-sdr.h>
#pragma GCC visibility pop

#include "base/maths.h"
#include "base/memory.h"
#include "hw/iq/format.h"
#include "tests/radios/board.h"

enum { DEFAULT_TRANSFERS = 15, DEFAULT_BYTES = 262144, USB_PACKET_BYTES = 512, NAME_BYTES = 256 };

#define CRYSTAL_HZ 28.8e6
#define POLL_S 0.01

static const char variable[] = "GAPLINK_RTLSDR";
static const char serial_number[] = "00000001";
static const gl_iq_format unsigned_bytes = {GL_IQ_UNSIGNED, 8, false};

/* In tenths of a dB. */
static const int tuner_gains[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157,
                                  166, 197, 207, 229, 254, 280, 297, 328, 338, 364,
                                  372, 386, 402, 421, 434, 439, 445, 480, 496};

struct rtlsdr_dev {
    gl_board board;
    uint32_t rate_hz, frequency_hz;
    int gain, ppm;
    atomic_bool cancelled;
};

static int answer(rtlsdr_dev_t *dev)
{
    return gl_sim_unplugged(&dev->board.faults) ? -1 : 0;
}

/* Discovery opens the dongle too, and must leave no trace on the air. */
static gl_transceiver *radio_of(rtlsdr_dev_t *dev)
{
    if (!dev->board.radio)
        gl_board_open(&dev->board, variable, GL_PROFILE_HACKRF, true);
    return answer(dev) == 0 ? dev->board.radio : NULL;
}

uint32_t rtlsdr_get_device_count(void)
{
    return gl_board_present(variable);
}

const char *rtlsdr_get_device_name(uint32_t index)
{
    return index == 0 ? "Generic RTL2832U OEM" : "";
}

int rtlsdr_get_device_usb_strings(uint32_t index, char *manufact, char *product, char *serial)
{
    snprintf(manufact, NAME_BYTES, "Realtek");
    snprintf(product, NAME_BYTES, "RTL2838UHIDIR");
    snprintf(serial, NAME_BYTES, "%s", serial_number);
    return index < rtlsdr_get_device_count() ? 0 : -2;
}

int rtlsdr_get_index_by_serial(const char *serial)
{
    return rtlsdr_get_device_count() == 0 ? -2 : strcmp(serial, serial_number) == 0 ? 0 : -3;
}

int rtlsdr_open(rtlsdr_dev_t **dev, uint32_t index)
{
    rtlsdr_dev_t *q = index < rtlsdr_get_device_count() ? GL_NEW(rtlsdr_dev_t, 1) : NULL;
    if (!q || !gl_board_open(&q->board, variable, GL_PROFILE_HACKRF, false)) {
        gl_free(q);
        return -1;
    }
    *dev = q;
    return 0;
}

int rtlsdr_close(rtlsdr_dev_t *dev)
{
    gl_board_close(&dev->board);
    gl_free(dev);
    return 0;
}

enum rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t *dev)
{
    return dev ? RTLSDR_TUNER_R820T : RTLSDR_TUNER_UNKNOWN;
}

int rtlsdr_set_center_freq(rtlsdr_dev_t *dev, uint32_t freq)
{
    gl_transceiver *radio = radio_of(dev);
    const bool locks = radio && freq >= 24000000 && freq <= 1766000000;
    dev->frequency_hz = locks ? freq : 0;
    if (locks)
        gl_transceiver_tune(radio, SOAPY_SDR_RX, freq);
    return locks ? 0 : -1;
}

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t *dev)
{
    return dev->frequency_hz;
}

/* gaplink corrects the frequency itself, so only "no change" is known here. */
int rtlsdr_set_freq_correction(rtlsdr_dev_t *dev, int ppm)
{
    return ppm == dev->ppm ? -2 : -1;
}

int rtlsdr_get_freq_correction(rtlsdr_dev_t *dev)
{
    return dev->ppm;
}

int rtlsdr_get_tuner_gains(rtlsdr_dev_t *dev, int *gains)
{
    if (dev && gains)
        memcpy(gains, tuner_gains, sizeof tuner_gains);
    return GL_COUNT(tuner_gains);
}

/* The tuner takes the first of its steps that is high enough. */
int rtlsdr_set_tuner_gain(rtlsdr_dev_t *dev, int gain)
{
    gl_transceiver *radio = radio_of(dev);
    size_t step = 0;
    while (step + 1 < GL_COUNT(tuner_gains) && tuner_gains[step] < gain)
        step++;
    dev->gain = gain;
    if (radio)
        gl_transceiver_set_gain(radio, SOAPY_SDR_RX, tuner_gains[step] / 10.0);
    return radio ? 0 : -1;
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t *dev)
{
    return dev->gain;
}

/* The resampler's ratio has 22 bits of fraction, of which the last two are not used. */
int rtlsdr_set_sample_rate(rtlsdr_dev_t *dev, uint32_t rate)
{
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000))
        return -EINVAL;
    const double ratio = floor(CRYSTAL_HZ / rate * 0x1p20) / 0x1p20;
    gl_transceiver *radio = radio_of(dev);
    dev->rate_hz = (uint32_t)(CRYSTAL_HZ / ratio);
    return radio ? gl_transceiver_set_rate(radio, CRYSTAL_HZ / ratio, NULL) : -1;
}

uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t *dev)
{
    return dev->rate_hz;
}

int rtlsdr_reset_buffer(rtlsdr_dev_t *dev)
{
    dev->cancelled = false;
    return answer(dev);
}

/* When every transfer is full, the dongle loses samples and tells nobody. */
int rtlsdr_read_async(rtlsdr_dev_t *dev, rtlsdr_read_async_cb_t cb, void *ctx, uint32_t buf_num,
                      uint32_t buf_len)
{
    const uint32_t n_bytes =
        buf_len > 0 && buf_len % USB_PACKET_BYTES == 0 ? buf_len : DEFAULT_BYTES;
    const size_t n = n_bytes / 2;
    const int64_t queued = (int64_t)n * (buf_num ? buf_num : DEFAULT_TRANSFERS);
    gl_transceiver *radio = radio_of(dev);
    float complex *samples = GL_NEW(float complex, n);
    uint8_t *bytes = GL_NEW(uint8_t, n_bytes);
    gl_sim_note(&dev->board.record, "blocks of %zu samples", n);
    int64_t next = radio ? gl_transceiver_now(radio) : 0;
    while (radio && samples && bytes && !dev->cancelled && answer(dev) == 0) {
        if (!gl_board_wait(&dev->board, next + (int64_t)n, POLL_S))
            continue;
        next = GL_MAX(next, gl_transceiver_now(radio) - queued);
        gl_transceiver_listen(radio, next, (float complex *[]){samples}, n);
        gl_iq_encode(unsigned_bytes, samples, n, 1, bytes);
        next += (int64_t)n;
        if (!gl_sim_fault_due(&dev->board.faults, GL_FAULT_LOSE))
            cb(bytes, n_bytes, ctx);
    }
    gl_free(samples);
    gl_free(bytes);
    return dev->cancelled ? 0 : -1;
}

int rtlsdr_cancel_async(rtlsdr_dev_t *dev)
{
    dev->cancelled = true;
    return 0;
}

int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t *dev, int stage, int gain)
{
    (void)stage;
    (void)gain;
    return answer(dev);
}

/* Settings that change nothing on the simulated air. */
#define ACCEPT(function, type, name)                                                               \
    int function(rtlsdr_dev_t *dev, type name)                                                     \
    {                                                                                              \
        (void)(name);                                                                              \
        return answer(dev);                                                                        \
    }
ACCEPT(rtlsdr_set_tuner_bandwidth, uint32_t, bw)
ACCEPT(rtlsdr_set_tuner_gain_mode, int, manual)
ACCEPT(rtlsdr_set_agc_mode, int, on)
ACCEPT(rtlsdr_set_bias_tee, int, on)
ACCEPT(rtlsdr_set_direct_sampling, int, on)
ACCEPT(rtlsdr_set_offset_tuning, int, on)
ACCEPT(rtlsdr_set_testmode, int, on)

/* SoapySDR's driver modules: loading no more of them than is needed, and finding their radios. */
#pragma once

#include <SoapySDR/Types.h>
#include <stdbool.h>

#include "base/error.h"
#include "hw/radio/messages.h"

/* Parses radio.device, refuses arguments that would probe other drivers or the network, and loads
 * the module that they name. On success the caller clears *arguments. */
int gl_driver_prepare(const char *device, SoapySDRKwargs *arguments, gl_error *err);

/* Turns LimeSuite's cache of tunings on, unless the arguments speak of it. Returns whether it is.
 */
bool gl_driver_ask_for_cache(SoapySDRKwargs *arguments);

/* Says why SoapySDRDevice_make has just failed with these arguments. */
int gl_driver_explain_failure(const SoapySDRKwargs *arguments, gl_error *err);

typedef struct {
    const char *driver;
    bool skipped;               /* the driver searches the network, and was not asked */
    const char *device, *label; /* for radio.device, and for people; NULL if none was found */
} gl_radio_listing;

typedef void gl_radio_lister(void *context, const gl_radio_listing *listing);

/* Asks each installed driver for its radios. Each radio is listed, and each driver that has none.
 * Unless `network` is set, only drivers that are known to keep off the network are asked. */
void gl_drivers_list_radios(bool network, gl_radio_lister *list, void *context);

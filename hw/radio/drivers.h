/* SoapySDR's driver modules: loading no more of them than is needed, and hearing what they say. */
#pragma once

#include <SoapySDR/Types.h>

#include "base/error.h"

/* Parses radio.device, refuses arguments that would probe other drivers or the network, and loads
 * the module that they name. On success the caller clears *arguments. */
int gl_driver_prepare(const char *device, SoapySDRKwargs *arguments, gl_error *err);

typedef void gl_driver_visitor(void *context, const char *driver);

/* Loads every installed module, and visits each driver that they hold. Nothing is probed. */
void gl_drivers_visit(gl_driver_visitor *visit, void *context);

enum { GL_DRIVER_MESSAGE_BYTES = 256 };

typedef struct {
    bool is_fault; /* a warning or worse */
    char text[GL_DRIVER_MESSAGE_BYTES];
} gl_driver_message;

/* Drivers log from any thread, ours too, so their lines are kept instead of printed: a few at most.
 * Takes the oldest; false if there is none. */
bool gl_driver_message_take(gl_driver_message *message);

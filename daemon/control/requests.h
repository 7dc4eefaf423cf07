/* The requests that the daemon answers, in one table. */
#pragma once

#include "daemon/control/daemon.h"

typedef struct gl_request_kind gl_request_kind;

/* A request that has been read and checked. It holds the arguments of every kind. */
typedef struct {
    json_t *whole;
    const gl_request_kind *kind;
    gl_part id; /* within the bytes that were parsed; empty if there is none */
    char key[128], name[128];
    const json_t *settings;
    uint64_t count, after;
    double duration_s;
    bool peer, both;
} gl_request;

/* Needs no daemon. Release the request whether or not it succeeds. */
int gl_request_parse(gl_request *request, const void *bytes, size_t n_bytes, gl_error *err);
void gl_request_release(gl_request *request);

/* Answers some of the requests that wait. */
void gl_requests_serve(gl_daemon *daemon);

/* Adds the version, the requests and the topics to a JSON object. */
void gl_requests_describe(json_t *out);

/* A daemon's status in Prometheus's text format. */
#pragma once

#include <jansson.h>

/* status is NULL if the daemon did not answer. Returns text for free, or NULL. */
char *gl_metrics_text(json_t *status);

/* Shares a sweep's frames among cores or hosts, through GNU parallel. */
#pragma once

#include "cli/sweep/options.h"
#include "cli/sweep/table.h"

/* Runs the call's own command line again in parts, and adds their rows to the table. */
int gl_sweep_in_parallel(gl_call *call, gl_sweep_table *table);

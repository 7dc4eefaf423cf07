/* Names of enumerations: an array indexed by value and ended by NULL. */
#pragma once

/* The value whose name is `name` in any letter case, or -1. */
int gl_name_find(const char *const names[], const char *name);

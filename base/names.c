#include "base/names.h"

#include <strings.h>

int gl_name_find(const char *const names[], const char *name)
{
    for (int value = 0; names[value]; value++)
        if (strcasecmp(names[value], name) == 0)
            return value;
    return -1;
}

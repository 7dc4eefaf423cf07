#include "daemon/net/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int parse_one(char *text, gl_address *address, gl_error *err)
{
    char *slash = strchr(text, '/');
    if (slash)
        *slash = 0;
    address->family = strchr(text, ':') ? AF_INET6 : AF_INET;
    address->n_bytes = address->family == AF_INET ? 4 : 16;
    if (inet_pton(address->family, text, address->bytes) != 1)
        return gl_fail(err, -EINVAL, "\"%s\" is not an IP address", text);
    if (!slash)
        return gl_fail(err, -EINVAL, "%s needs its prefix length, as in %s/%d", text, text,
                       address->family == AF_INET ? 24 : 64);
    char *end;
    const unsigned long bits = strtoul(slash + 1, &end, 10);
    if (!isdigit((unsigned char)slash[1]) || *end || bits < 1 || bits > 8 * address->n_bytes)
        return gl_fail(err, -EINVAL, "the prefix length of %s must be 1 to %zu, not \"%s\"", text,
                       8 * address->n_bytes, slash + 1);
    address->prefix_bits = (unsigned)bits;
    return 0;
}

int gl_addresses_parse(const char *text, gl_address addresses[GL_MAX_ADDRESSES], gl_error *err)
{
    int count = 0;
    while (*(text += strspn(text, " ,"))) {
        if (count == GL_MAX_ADDRESSES)
            return gl_fail(err, -E2BIG, "more than %d addresses", GL_MAX_ADDRESSES);
        const int length = (int)strcspn(text, " ,");
        char word[80];
        snprintf(word, sizeof word, "%.*s", length, text);
        if (parse_one(word, &addresses[count++], err) < 0)
            return -EINVAL;
        text += length;
    }
    return count;
}

#include "hw/radio/drivers.h"

#include <SoapySDR/Device.h>
#include <SoapySDR/Modules.h>
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/maths.h"
#include "base/names.h"
#include "base/text.h"
#include "hw/radio/config.h"

typedef struct {
    const char *driver, *file, *package; /* `file` is a part of the module's name */
} known_module;

static const known_module known_modules[] = {
    {"uhd", "uhdSupport", "soapysdr-module-uhd"},
    {"hackrf", "HackRFSupport", "soapysdr-module-hackrf"},
    {"lime", "LMS7Support", "soapysdr-module-lms7"},
    {"remote", "remoteSupport", "soapysdr-module-remote"},
    {"bladerf", "bladeRFSupport", "soapysdr-module-bladerf"},
    {"rtlsdr", "rtlsdrSupport", "soapysdr-module-rtlsdr"},
    {"plutosdr", "PlutoSDRSupport", "SoapyPlutoSDR"},
};

static const known_module *known_module_of(const char *driver)
{
    for (size_t i = 0; i < GL_COUNT(known_modules); i++)
        if (strcmp(known_modules[i].driver, driver) == 0)
            return &known_modules[i];
    return NULL;
}

/* Loading a module twice is harmless. What went wrong, if anything did, is left in *why. */
static bool module_provides(const char *path, const char *driver, gl_error *why)
{
    char *load_fault = SoapySDR_loadModule(path);
    SoapySDRKwargs drivers = SoapySDR_getLoaderResult(path);
    const char *fault = SoapySDRKwargs_get(&drivers, driver);
    const bool provides = fault && !*fault;
    if (fault && *fault)
        gl_fail(why, -ENODEV, "%s: %s", path, fault);
    else if (drivers.size == 0 && load_fault && *load_fault)
        gl_fail(why, -ENODEV, "%s", load_fault);
    SoapySDRKwargs_clear(&drivers);
    SoapySDR_free(load_fault);
    return provides;
}

/* Modules of our own lie beside the program: in the build tree, or under the same prefix. */
static bool load_own_module(const char *driver, gl_error *why)
{
    static const char *const folders[] = {"sim/soapy/module", "../../sim/soapy/module",
                                          "../lib*/gaplink", "../lib/*/gaplink"};
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) <= 0)
        return false;
    *strrchr(program, '/') = '\0';

    char escaped[2 * PATH_MAX], *end = escaped;
    for (const char *c = program; *c; c++) {
        if (strchr("*?[\\", *c))
            *end++ = '\\';
        *end++ = *c;
    }
    *end = '\0';

    bool loaded = false;
    for (size_t i = 0; i < GL_COUNT(folders) && !loaded; i++) {
        char pattern[sizeof escaped + 128];
        snprintf(pattern, sizeof pattern, "%s/%s/lib%s.so", escaped, folders[i], driver);
        glob_t found;
        loaded =
            glob(pattern, 0, NULL, &found) == 0 && module_provides(found.gl_pathv[0], driver, why);
        globfree(&found);
    }
    return loaded;
}

/* Tries the modules whose file names contain `part`, until one provides the driver. */
static bool load_installed_module(const char *driver, const char *part, gl_error *why)
{
    size_t n_paths = 0;
    char **paths = SoapySDR_listModules(&n_paths);
    bool loaded = false;
    for (size_t i = 0; i < n_paths && !loaded; i++)
        loaded = strcasestr(basename(paths[i]), part) && module_provides(paths[i], driver, why);
    SoapySDRStrings_clear(&paths, n_paths);
    return loaded;
}

static int load_module(const char *driver, gl_error *err)
{
    const known_module *known = known_module_of(driver);
    gl_error why = {0};
    if (load_own_module(driver, &why) ||
        load_installed_module(driver, known ? known->file : driver, &why) ||
        (!known && load_installed_module(driver, "", NULL)))
        return 0;
    if (why.code)
        return gl_fail(err, -ENODEV, "the driver \"%s\" cannot be loaded: %s", driver, why.text);
    if (known)
        return gl_fail(err, -ENOPKG, "the driver \"%s\" is not installed: install %s", driver,
                       known->package);
    return gl_fail(err, -ENODEV, "no installed SoapySDR module has a driver \"%s\"", driver);
}

static bool is_plain_word(const char *text)
{
    static const char letters[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";
    return *text && strlen(text) < 64 && text[strspn(text, letters)] == '\0';
}

/* Through SoapyRemote, the far driver's arguments may have a prefix. Empty if there is none. */
static const char *driver_argument(const SoapySDRKwargs *arguments, const char *prefix,
                                   const char *key)
{
    char name[GL_RADIO_NAME_BYTES];
    snprintf(name, sizeof name, "%s%s", prefix, key);
    const char *value = SoapySDRKwargs_get(arguments, name);
    if (!value)
        value = SoapySDRKwargs_get(arguments, key);
    return value ? value : "";
}

static void set_default(SoapySDRKwargs *arguments, const char *prefix, const char *key,
                        const char *value)
{
    char name[GL_RADIO_NAME_BYTES];
    snprintf(name, sizeof name, "%s%s", prefix, key);
    if (!*driver_argument(arguments, prefix, key))
        SoapySDRKwargs_set(arguments, name, value);
}

/* UHD broadcasts in search of network radios unless it is told the type. Its 16 packets of buffer
 * last only 3 ms at 10 MS/s. */
static void complete_uhd_arguments(SoapySDRKwargs *arguments, const char *prefix)
{
    if (strcmp(driver_argument(arguments, prefix, "driver"), "uhd") != 0)
        return;
    if (!*driver_argument(arguments, prefix, "addr") &&
        !*driver_argument(arguments, prefix, "resource"))
        set_default(arguments, prefix, "type", "b200");
    if (strcmp(driver_argument(arguments, prefix, "type"), "b200") == 0) {
        set_default(arguments, prefix, "num_recv_frames", "256");
        set_default(arguments, prefix, "num_send_frames", "128");
    }
}

bool gl_driver_ask_for_cache(SoapySDRKwargs *arguments)
{
    const bool remote = strcmp(driver_argument(arguments, "", "driver"), "remote") == 0;
    const char *prefix = remote ? "remote:" : "";
    const char *driver = driver_argument(arguments, prefix, "driver");
    if (strcmp(driver, "lime") == 0 || strcmp(driver, "gaplink_sim") == 0)
        set_default(arguments, prefix, "enableCache", "1");
    const char *by_older_name = driver_argument(arguments, prefix, "cacheCalibrations");
    return strtol(*by_older_name ? by_older_name
                                 : driver_argument(arguments, prefix, "enableCache"),
                  NULL, 10) != 0;
}

static int check_and_load(SoapySDRKwargs *arguments, gl_error *err)
{
    const char *driver = SoapySDRKwargs_get(arguments, "driver");
    if (!driver || !is_plain_word(driver))
        return gl_fail(err, -EINVAL,
                       "it must name a driver, as in \"driver=uhd\" (gaplink doctor lists radios)");
    if (strcmp(driver, "remote") == 0 && (!SoapySDRKwargs_get(arguments, "remote") ||
                                          !SoapySDRKwargs_get(arguments, "remote:driver")))
        return gl_fail(err, -EINVAL,
                       "it must name the server and its driver, as in "
                       "\"driver=remote,remote=HOST,remote:driver=uhd\"");
    const int result = load_module(driver, err);
    complete_uhd_arguments(arguments, strcmp(driver, "remote") == 0 ? "remote:" : "");
    return result;
}

int gl_driver_prepare(const char *device, SoapySDRKwargs *arguments, gl_error *err)
{
    gl_driver_messages_catch();
    *arguments = SoapySDRKwargs_fromString(device);
    const int result = check_and_load(arguments, err);
    if (result < 0)
        SoapySDRKwargs_clear(arguments);
    return result;
}

static bool keeps_off_the_network(const char *driver)
{
    static const char *const drivers[] = {"uhd",    "hackrf",   "lime", "bladerf",     "rtlsdr",
                                          "airspy", "airspyhf", "miri", "gaplink_sim", NULL};
    return gl_name_find(drivers, driver) >= 0;
}

static bool finds_any(const SoapySDRKwargs *arguments)
{
    size_t n_found = 0;
    SoapySDRKwargs *found = SoapySDRDevice_enumerate(arguments, &n_found);
    SoapySDRKwargsList_clear(found, n_found);
    return n_found > 0;
}

/* A driver is asked to open a radio even if it found none, and then fails in words of its own. */
int gl_driver_explain_failure(const SoapySDRKwargs *arguments, gl_error *err)
{
    char words[GL_DRIVER_MESSAGE_BYTES];
    snprintf(words, sizeof words, "%s", SoapySDRDevice_lastError());
    const char *driver = driver_argument(arguments, "", "driver");
    const bool is_uhd = strcmp(driver, "uhd") == 0;
    const bool is_usb = known_module_of(driver) && keeps_off_the_network(driver);
    if (!strstr(words, "no match") && (!is_usb || finds_any(arguments)))
        return gl_fail(err, -ENODEV, "%s", words);
    if (is_uhd && strcmp(driver_argument(arguments, "", "type"), "b200") != 0)
        return gl_fail(err, -ENODEV,
                       "no such radio answers; is it on, and on a network that this host is on?");
    return gl_fail(err, -ENODEV, "no such radio was found; is it plugged in and free%s?%s",
                   is_usb ? ", and this user in plugdev" : "",
                   is_uhd ? " Only USB was searched: for an N210 or X310, give addr=" : "");
}

/* A serial number is enough to name a radio, and outlasts the rest of what is found. */
static void list_radio(const char *driver, const SoapySDRKwargs *found, gl_radio_lister *list,
                       void *context)
{
    static const char *const keys[] = {"remote", "remote:driver", "type", "serial", "uri"};
    char device[GL_RADIO_ARGUMENTS_BYTES];
    snprintf(device, sizeof device, "driver=%s", driver);
    for (size_t i = 0; i < GL_COUNT(keys); i++) {
        const char *value = SoapySDRKwargs_get(found, keys[i]);
        if (value && *value)
            gl_text_append(device, sizeof device, ",%s=%s", keys[i], value);
    }
    /* Without its address, a USRP on the network would be looked for by broadcast. */
    const char *address = SoapySDRKwargs_get(found, "addr");
    if (address && *address && strcmp(driver, "uhd") == 0)
        gl_text_append(device, sizeof device, ",addr=%s", address);
    const char *label = SoapySDRKwargs_get(found, "label");
    list(context, &(gl_radio_listing){driver, false, device, label ? label : driver});
}

static void list_driver(const char *driver, bool network, gl_radio_lister *list, void *context)
{
    const bool skipped = !network && !keeps_off_the_network(driver);
    size_t n_found = 0;
    if (!skipped) {
        SoapySDRKwargs arguments = {0};
        SoapySDRKwargs_set(&arguments, "driver", driver);
        if (!network && strcmp(driver, "uhd") == 0)
            SoapySDRKwargs_set(&arguments, "type", "b200");
        SoapySDRKwargs *found = SoapySDRDevice_enumerate(&arguments, &n_found);
        for (size_t i = 0; i < n_found; i++)
            list_radio(driver, &found[i], list, context);
        SoapySDRKwargsList_clear(found, n_found);
        SoapySDRKwargs_clear(&arguments);
    }
    if (n_found == 0)
        list(context, &(gl_radio_listing){.driver = driver, .skipped = skipped});
}

void gl_drivers_list_radios(bool network, gl_radio_lister *list, void *context)
{
    gl_driver_messages_catch();
    size_t n_paths = 0;
    char **paths = SoapySDR_listModules(&n_paths);
    for (size_t i = 0; i < n_paths; i++) {
        SoapySDR_free(SoapySDR_loadModule(paths[i]));
        SoapySDRKwargs drivers = SoapySDR_getLoaderResult(paths[i]);
        for (size_t j = 0; j < drivers.size; j++)
            if (!*drivers.vals[j])
                list_driver(drivers.keys[j], network, list, context);
        SoapySDRKwargs_clear(&drivers);
    }
    SoapySDRStrings_clear(&paths, n_paths);
}

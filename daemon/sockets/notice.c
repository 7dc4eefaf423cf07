#include "daemon/sockets/notice.h"

#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/text.h"

typedef struct {
    char text[GL_SOCKET_PATH_BYTES + 32];
} short_path;

static short_path joined(const char *start, const char *end)
{
    short_path path;
    snprintf(path.text, sizeof path.text, "%s%s", start, end);
    return path;
}

/* For daemons that are not services. It is beside the default endpoint. */
static short_path own_folder(void)
{
    const char *runtime = gl_runtime_folder();
    short_path folder = joined(runtime ? runtime : "/tmp", "/gaplinkd");
    if (!runtime)
        gl_text_append(folder.text, sizeof folder.text, "-%u", geteuid());
    return folder;
}

/* In /tmp, someone else may have made it. */
static bool is_private(const char *folder)
{
    struct stat about;
    return lstat(folder, &about) == 0 && S_ISDIR(about.st_mode) && about.st_uid == geteuid() &&
           !(about.st_mode & (S_IWGRP | S_IWOTH));
}

static void copy_text(char *text, size_t size, const json_t *value)
{
    snprintf(text, size, "%s", json_is_string(value) ? json_string_value(value) : "");
}

void gl_notice_unpack(gl_notice *notice, const json_t *whole)
{
    copy_text(notice->settings, sizeof notice->settings, json_object_get(whole, "settings"));
    copy_text(notice->configured, sizeof notice->configured, json_object_get(whole, "configured"));
    copy_text(notice->trouble, sizeof notice->trouble, json_object_get(whole, "trouble"));
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        copy_text(notice->endpoint[role], sizeof notice->endpoint[role],
                  json_array_get(json_object_get(whole, "endpoints"), role));
    notice->peer_heard_at = json_number_value(json_object_get(whole, "peer_heard_at"));
}

static bool read_notice(const char *path, gl_notice *notice)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (file < 0)
        return false;
    json_t *whole = json_loadfd(file, JSON_DISABLE_EOF_CHECK, NULL);
    notice->running = flock(file, LOCK_SH | LOCK_NB) < 0;
    close(file);
    gl_notice_unpack(notice, whole);
    const bool valid = whole;
    json_decref(whole);
    return valid;
}

/* What daemons that were killed have left: their notices, and the sockets beside them. */
static void sweep(const char *folder)
{
    static const char *const endings[] = {".sock", ".sock.events", ".sock.data", ".json"};
    glob_t found = {0};
    glob(joined(folder, "/*.json").text, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        gl_notice notice;
        if (!read_notice(found.gl_pathv[i], &notice) || notice.running)
            continue;
        *strrchr(found.gl_pathv[i], '.') = 0;
        for (size_t j = 0; j < GL_COUNT(endings); j++)
            unlink(joined(found.gl_pathv[i], endings[j]).text);
    }
    globfree(&found);
}

static bool choose_place(gl_notice_board *q)
{
    const char *service = getenv("RUNTIME_DIRECTORY");
    q->of_service = service && strstr(service, GL_SERVICES_FOLDER) == service;
    if (q->of_service)
        return snprintf(q->stem, sizeof q->stem, "%s/gaplink", service) < (int)sizeof q->stem;
    const short_path folder = own_folder();
    mkdir(folder.text, 0700);
    if (!is_private(folder.text))
        return false;
    sweep(folder.text);
    return snprintf(q->stem, sizeof q->stem, "%s/%d", folder.text, getpid()) < (int)sizeof q->stem;
}

/* A reader holds the lock for an instant. */
static int open_locked(const char *path)
{
    const int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0640);
    for (int tries = 0; file >= 0 && tries < 50; tries++) {
        if (flock(file, LOCK_EX | LOCK_NB) == 0)
            return file;
        gl_sleep_s(0.002);
    }
    if (file >= 0)
        close(file);
    return -1;
}

void gl_notice_board_open(gl_notice_board *q, const char *settings_path)
{
    *q = (gl_notice_board){.file = -1};
    if (choose_place(q)) {
        read_notice(joined(q->stem, ".json").text, &q->notice);
        q->file = open_locked(joined(q->stem, ".json").text);
    }
    char here[PATH_MAX];
    const bool relative = *settings_path && *settings_path != '/' && getcwd(here, sizeof here);
    snprintf(q->notice.settings, sizeof q->notice.settings, "%s%s%s", relative ? here : "",
             relative ? "/" : "", settings_path);
}

/* In place, to keep the lock. A reader stops at the object's end, so an old tail does no harm. */
void gl_notice_board_post(const gl_notice_board *q)
{
    const gl_notice *notice = &q->notice;
    json_t *whole =
        json_pack("{so? ss s[sss] so? sf}", "settings", json_string(notice->settings), "configured",
                  notice->configured, "endpoints", notice->endpoint[GL_REQUESTS_SOCKET],
                  notice->endpoint[GL_EVENTS_SOCKET], notice->endpoint[GL_DATA_SOCKET], "trouble",
                  json_string(notice->trouble), "peer_heard_at", notice->peer_heard_at);
    char *text = json_dumps(whole, 0);
    if (text && q->file >= 0 && pwrite(q->file, text, strlen(text), 0) < 0)
        unlink(joined(q->stem, ".json").text);
    free(text);
    json_decref(whole);
}

void gl_notice_board_heard(gl_notice_board *q, double unix_time_s)
{
    static const double interval_s = 5;
    q->notice.peer_heard_at = unix_time_s;
    if (fabs(unix_time_s - q->posted_heard_at) < interval_s)
        return;
    q->posted_heard_at = unix_time_s;
    gl_notice_board_post(q);
}

void gl_notice_board_close(gl_notice_board *q)
{
    if (q->file < 0)
        return;
    if (!q->of_service)
        unlink(joined(q->stem, ".json").text);
    close(q->file);
    q->file = -1;
}

void gl_notice_board_endpoint(const gl_notice_board *q, char text[GL_ENDPOINT_BYTES])
{
    const bool fits = strlen(q->stem) + sizeof ".sock.events" <= GL_SOCKET_PATH_BYTES;
    *text = 0;
    if (q->file >= 0 && fits)
        snprintf(text, GL_ENDPOINT_BYTES, "ipc://%s.sock", q->stem);
}

size_t gl_notices_read(gl_notice **notices)
{
    glob_t found = {0};
    glob(GL_SERVICES_FOLDER "*/gaplink.json", 0, NULL, &found);
    const size_t n_services = found.gl_pathc;
    const short_path folder = own_folder();
    if (is_private(folder.text))
        glob(joined(folder.text, "/*.json").text, GLOB_APPEND, NULL, &found);
    *notices = calloc(found.gl_pathc + 1, sizeof **notices);
    size_t count = 0;
    for (size_t i = 0; *notices && i < found.gl_pathc; i++)
        count += read_notice(found.gl_pathv[i], &(*notices)[count]) &&
                 (i < n_services || (*notices)[count].running);
    globfree(&found);
    return count;
}

bool gl_notice_is_of(const gl_notice *notice, const char *settings_path)
{
    struct stat one, other;
    return strcmp(notice->settings, settings_path) == 0 ||
           (stat(notice->settings, &one) == 0 && stat(settings_path, &other) == 0 &&
            one.st_dev == other.st_dev && one.st_ino == other.st_ino);
}

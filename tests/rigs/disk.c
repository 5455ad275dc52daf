/* Preloaded into a daemon, to stand between it and its disk.
 *
 * DISK_FOLDER  the folder to watch
 * DISK_SYNC_S  how long each sync there takes, at least
 * DISK_LOG     if set, a file that is told of every write, sync and change of names there
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_watched(const char *path) {
    const char *folder = getenv("DISK_FOLDER");
    return folder && !strncmp(path, folder, strlen(folder));
}

static int watches(int descriptor) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && is_watched(path);
}

static void tell(int64_t kind, int64_t inode, int64_t offset, const void *data, int64_t size) {
    int64_t head[] = {kind, inode, offset, size};
    struct iovec parts[] = {{head, sizeof head}, {(void *)data, size}};
    int log = open(getenv("DISK_LOG"), O_WRONLY | O_APPEND);
    if (writev(log, parts, 2) < 0) abort();
    close(log);
}

static void tell_names(void) {
    char text[16384];
    int size = 0;
    DIR *folder = opendir(getenv("DISK_FOLDER"));
    for (struct dirent *entry; folder && (entry = readdir(folder));) {
        struct stat state;
        if (!fstatat(dirfd(folder), entry->d_name, &state, 0) && S_ISREG(state.st_mode))
            size += snprintf(text + size, sizeof text - size, "%lu %s\n",
                             (unsigned long)state.st_ino, entry->d_name);
    }
    if (folder) closedir(folder);
    tell('N', 0, 0, text, size);
}

static void tell_of(int descriptor, int kind, int64_t offset, const void *data, int64_t size) {
    struct stat state;
    if (!getenv("DISK_LOG") || !watches(descriptor) || fstat(descriptor, &state)) return;
    tell_names();
    tell(S_ISDIR(state.st_mode) ? 'D' : kind, state.st_ino, offset, data, size);
}

ssize_t pwrite64(int descriptor, const void *data, size_t size, off64_t offset) {
    ssize_t written = REAL(pwrite64)(descriptor, data, size, offset);
    if (written > 0) tell_of(descriptor, 'W', offset, data, written);
    return written;
}

int ftruncate64(int descriptor, off64_t size) {
    int failed = REAL(ftruncate64)(descriptor, size);
    if (!failed) tell_of(descriptor, 'T', size, "", 0);
    return failed;
}

int unlink(const char *path) {
    int failed = REAL(unlink)(path);
    if (!failed && getenv("DISK_LOG") && is_watched(path)) tell_names();
    return failed;
}

int fsync(int descriptor) {
    if (watches(descriptor)) usleep(1e6 * atof(getenv("DISK_SYNC_S")));
    int failed = REAL(fsync)(descriptor);
    if (!failed) tell_of(descriptor, 'S', 0, "", 0);
    return failed;
}

int fdatasync(int descriptor) { return fsync(descriptor); }

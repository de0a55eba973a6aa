/* Makes calls through raw_call(), and checks through the C library that they happened. */
#include "call.h"
#include "lab.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int file_with(const char *text)
{
    int file = open("/tmp/text", O_RDWR | O_CREAT, 0600);
    lab_expect(write(file, text, strlen(text)) > 0, "the driver could not write its file");
    return file;
}

static void three(void)
{
    long answer = raw_call(SYS_getpid, 0, 0, 0, 0);
    lab_expect(answer == getpid(), "getpid gave %ld, not %d", answer, getpid());

    char text[16] = "";
    int file = file_with("ab");
    answer = raw_call(SYS_write, file, (long)"cdefg", 3, 0);
    lab_expect(answer == 3, "a write of 3 bytes gave %ld", answer);
    lab_expect(pread(file, text, sizeof text - 1, 0) == 5 && strcmp(text, "abcde") == 0,
               "after that write the file holds \"%s\", not \"abcde\"", text);

    answer = raw_call(SYS_lseek, file, 1L << 32, SEEK_SET, 0);
    lab_expect(answer == lseek(file, 0, SEEK_CUR) || answer == -EINVAL,
               "a seek to byte 2^32 gave %ld: an answer has 64 bits", answer);
    answer = raw_call(SYS_close, -1, 0, 0, 0);
    lab_expect(answer == -EBADF, "closing descriptor -1 gave %ld, not -EBADF (%d)", answer, -EBADF);
}

static void four(void)
{
    int file = file_with("abcdefgh");
    for (int offset = 1; offset < 8; offset += 3) {
        char letter = '?';
        long answer = raw_call(SYS_pread64, file, (long)&letter, 1, offset);
        lab_expect(answer == 1 && letter == 'a' + offset,
                   "pread at offset %d, its fourth argument, gave %ld and read '%c', not '%c'",
                   offset, answer, letter, 'a' + offset);
    }
}

const struct lab_case lab_cases[] = {{"three", three}, {"four", four}, {0}};

/* Mappings, their protection, the program break and shared memory objects. */
#include "harness.h"

#include <sys/stat.h>

#define READ_WRITE (PROT_READ | PROT_WRITE)
#define ANONYMOUS  (MAP_PRIVATE | MAP_ANONYMOUS)

static char *map(long pages, int protection, int flags, int fd)
{
    char *memory = mmap(NULL, pages * PAGE, protection, flags, fd, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static char load(const volatile char *address)
{
    return *address;
}

static int shared_object(long pages)
{
    int fd = shm_open(unique_name("/"), O_CREAT | O_EXCL | O_RDWR, 0600);
    OK(shm_unlink(unique_name("/")));
    OK(ftruncate(fd, pages * PAGE));
    return fd;
}

CASE(memory_is_zero_and_given_on_first_touch)
{
    char *memory = map(1 << 18, READ_WRITE, ANONYMOUS | MAP_NORESERVE, -1);
    for (long page = 0; page < 1 << 18; page += 1 << 14)
        EQUAL(memory[page * PAGE]++, 0);
    OK(munmap(memory, PAGE << 18));
}

CASE(unmapping_the_middle_leaves_both_ends)
{
    char *memory = map(3, READ_WRITE, ANONYMOUS, -1);
    memset(memory, 7, 3 * PAGE);
    OK(munmap(memory + PAGE, 1));
    OK(munmap(memory + PAGE, PAGE));
    EQUAL(memory[PAGE - 1] + memory[2 * PAGE], 14);
    DIES(CHILD(load(memory + PAGE)), SIGSEGV);
    FAILS(mprotect(memory, 3 * PAGE, PROT_READ), ENOMEM);
    FAILS(madvise(memory, 3 * PAGE, MADV_DONTNEED), ENOMEM);
    FAILS(msync(memory, 3 * PAGE, MS_SYNC), ENOMEM);
}

CASE(fixed_mappings_replace_unless_told_not_to)
{
    char *memory = map(2, READ_WRITE, ANONYMOUS, -1);
    memory[0] = memory[PAGE] = 1;
    FAILS(mmap(memory, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    CHECK(mmap(memory, PAGE, READ_WRITE, ANONYMOUS, -1, 0) != memory);
    EQUAL(mmap(memory, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0), memory);
    EQUAL(memory[0], 0);
    EQUAL(memory[PAGE], 1);
}

CASE(protection_is_enforced_and_keeps_contents)
{
    char *memory = map(3, READ_WRITE, ANONYMOUS, -1);
    memory[PAGE] = 5;
    OK(mprotect(memory + PAGE, PAGE, PROT_READ));
    memory[0] = memory[2 * PAGE] = memory[PAGE];
    DIES(CHILD(memory[PAGE] = 6), SIGSEGV);
    FAILS(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, memory + PAGE), EFAULT);
    OK(mprotect(memory + PAGE, PAGE, PROT_NONE));
    DIES(CHILD(load(memory + PAGE)), SIGSEGV);
    OK(mprotect(memory, 3 * PAGE, READ_WRITE));
    EQUAL(memory[PAGE]++, 5);
    DIES(CHILD(((void (*)(void))memory)()), SIGSEGV);
}

static void *store_forever(void *address)
{
    for (;;)
        ++*(atomic_int *)address;
    return NULL;
}

static void protect_under_a_writer(void)
{
    char *memory = map(1, READ_WRITE, ANONYMOUS, -1);
    pthread_t writer = start(store_forever, memory);
    AWAIT(*(atomic_int *)memory);
    OK(mprotect(memory, PAGE, PROT_READ));
    finish(writer);
}

CASE(protection_reaches_a_running_thread)
{
    DIES(CHILD(protect_under_a_writer()), SIGSEGV);
}

CASE(advice_drops_private_pages_only)
{
    char *private = map(1, READ_WRITE, ANONYMOUS, -1);
    char *shared = shared_page();
    *private = *shared = 1;
    OK(madvise(private, PAGE, MADV_WILLNEED));
    EQUAL(*private, 1);
    OK(madvise(private, PAGE, MADV_DONTNEED));
    OK(madvise(shared, PAGE, MADV_DONTNEED));
    EQUAL(*private, 0);
    EQUAL(*shared, 1);
}

CASE(bad_arguments_are_refused)
{
    char *memory = map(1, READ_WRITE, ANONYMOUS, -1);
    FAILS(mmap(NULL, 0, READ_WRITE, ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, 1UL << 60, READ_WRITE, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mmap(NULL, SIZE_MAX, READ_WRITE, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mmap(memory + 1, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, BAD_FD, 0), EBADF);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, shared_object(1), 1), EINVAL);
    FAILS(munmap(memory + 1, PAGE), EINVAL);
    FAILS(munmap(memory, 0), EINVAL);
    FAILS(mprotect(memory + 1, PAGE, PROT_READ), EINVAL);
    FAILS(mprotect(memory, PAGE, 0x1000), EINVAL);
    FAILS(madvise(memory + 1, PAGE, MADV_DONTNEED), EINVAL);
    FAILS(madvise(memory, PAGE, 9999), EINVAL);
    OK(mprotect(memory, 0, PROT_NONE));
    int ends[2];
    OK(pipe(ends));
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, ends[0], 0), ENODEV);
}

CASE(the_break_grows_and_shrinks)
{
    char *old = sbrk(4 * PAGE);
    EQUAL(sbrk(0), old + 4 * PAGE);
    old[3 * PAGE] = 1;
    OK(brk(old));
    DIES(CHILD(load(old + 3 * PAGE)), SIGSEGV);
    EQUAL(sbrk(4 * PAGE), old);
    EQUAL(old[3 * PAGE], 0);
    FAILS(sbrk(1L << 60), ENOMEM);
}

CASE(large_blocks_are_reallocated)
{
    char *small = calloc(1, 1 << 20);
    small[12345] = 9;
    char *large = realloc(small, 2 << 20);
    EQUAL(large[12345], 9);
    free(large);
}

CASE(an_object_is_one_memory_however_it_is_reached)
{
    int fd = shared_object(2);
    char *whole = map(2, READ_WRITE, MAP_SHARED, fd);
    char *second_page = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, PAGE);
    EXITS(CHILD(map(2, READ_WRITE, MAP_SHARED, fd)[PAGE] = 'a'), 0);
    EQUAL(pwrite(fd, "b", 1, PAGE + 1), 1);
    whole[PAGE + 2] = 'c';
    OK(msync(whole, 2 * PAGE, MS_SYNC));
    char text[4];
    EQUAL(pread(fd, text, 4, PAGE), 4);
    SAME_TEXT(text, "abc");
    OK(close(fd));
    SAME_TEXT(second_page, "abc");
}

CASE(a_private_mapping_does_not_write_back)
{
    int fd = shared_object(1);
    char *shared = map(1, READ_WRITE, MAP_SHARED, fd);
    *shared = 1;
    char *private = map(1, READ_WRITE, MAP_PRIVATE, fd);
    EQUAL((*private)++, 1);
    EQUAL(*shared, 1);
}

CASE(beyond_the_end_of_an_object_is_a_bus_error)
{
    int fd = shared_object(0);
    char *memory = map(1, READ_WRITE, MAP_SHARED, fd);
    DIES(CHILD(*memory = 1), SIGBUS);
    OK(ftruncate(fd, 1));
    EQUAL(memory[PAGE - 1], 0);
}

CASE(objects_have_names_sizes_and_access_modes)
{
    const char *name = unique_name("/");
    struct stat status;
    FAILS(shm_open(name, O_RDWR, 0), ENOENT);
    int fd = shm_open(name, O_CREAT | O_RDWR, 0600);
    EQUAL(fcntl(fd, F_GETFD), FD_CLOEXEC);
    FAILS(shm_open(name, O_CREAT | O_EXCL | O_RDWR, 0600), EEXIST);
    OK(ftruncate(fd, 100));
    int reader = shm_open(name, O_RDONLY, 0);
    OK(shm_unlink(name));
    FAILS(shm_unlink(name), ENOENT);
    OK(fstat(reader, &status));
    EQUAL(status.st_size, 100);
    FAILS(ftruncate(reader, 0), EINVAL);
    FAILS(ftruncate(fd, -1), EINVAL);
    FAILS(mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, reader, 0), EACCES);
    FAILS(mprotect(map(1, PROT_READ, MAP_SHARED, reader), PAGE, READ_WRITE), EACCES);
}

CASE(a_memory_file_has_no_name)
{
    FAILS(memfd_create("x", 1 << 20), EINVAL);
    int file = memfd_create("pool", MFD_CLOEXEC);
    EQUAL(fcntl(file, F_GETFD), FD_CLOEXEC);
    OK(ftruncate(file, PAGE));
    char *bytes = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    EXITS(CHILD(EQUAL(pwrite(file, "x", 1, 9), 1)), 0);
    EQUAL(bytes[9], 'x');
}

CASE(fork_can_leave_out_a_range_or_its_contents)
{
    char *pages = mmap(NULL, 4 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(pages, 1, 4 * PAGE);
    OK(madvise(pages + PAGE, PAGE, MADV_DONTFORK));
    OK(madvise(pages + 2 * PAGE, PAGE, MADV_WIPEONFORK));
    FAILS(madvise(shared_page(), PAGE, MADV_WIPEONFORK), EINVAL);
    OK(mprotect(pages, 4 * PAGE, PROT_READ | PROT_WRITE)); /* which must not merge them again */
    EXITS(CHILD(FAILS(msync(pages + PAGE, PAGE, MS_ASYNC), ENOMEM);
                CHECK(pages[0] == 1 && pages[2 * PAGE] == 0 && pages[3 * PAGE] == 1)),
          0);
    OK(madvise(pages, 4 * PAGE, MADV_DOFORK));
    OK(madvise(pages, 4 * PAGE, MADV_KEEPONFORK));
    EXITS(CHILD(CHECK(pages[PAGE] == 1 && pages[2 * PAGE] == 1)), 0);
}

CASE(mappings_stay_shared_when_an_object_is_emptied_and_grows_again)
{
    const char *name = unique_name("/");
    int fd = shm_open(name, O_CREAT | O_RDWR, 0600);
    OK(ftruncate(fd, PAGE));
    char *older = map(1, READ_WRITE, MAP_SHARED, fd);
    older[0] = older[1] = 1;
    EXITS(CHILD(fd = shm_open(name, O_RDWR | O_TRUNC, 0); OK(ftruncate(fd, PAGE));
                *map(1, READ_WRITE, MAP_SHARED, fd) = 42),
          0);
    OK(shm_unlink(name));
    EQUAL(older[0], 42);
    EQUAL(older[1], 0);
}

CASE(a_shorter_object_takes_its_pages_from_every_mapping)
{
    int fd = shared_object(4);
    char *shared = map(4, READ_WRITE, MAP_SHARED, fd);
    char *private = map(4, READ_WRITE, MAP_PRIVATE, fd);
    char *last = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 3 * PAGE);
    memset(shared, 1, 4 * PAGE);
    memset(private, 2, 4 * PAGE);
    EQUAL(*last, 1);
    OK(mprotect(shared + 3 * PAGE, PAGE, PROT_NONE));
    OK(ftruncate(fd, PAGE + 1));
    OK(mprotect(shared + 3 * PAGE, PAGE, PROT_READ));
    CHECK(shared[PAGE] == 1 && shared[PAGE + 1] == 0 && private[PAGE + 1] == 2);
    DIES(CHILD(load(shared + 2 * PAGE)), SIGBUS);
    DIES(CHILD(load(private + 2 * PAGE)), SIGBUS);
    FAILS(pwrite(fd, last, 1, 0), EFAULT);
    EQUAL(pwrite(fd, "x", 1, 3 * PAGE), 1);
    CHECK(shared[3 * PAGE] == 'x' && private[3 * PAGE] == 'x' && load(last) == 'x');
}

CASE(a_shorter_object_reaches_a_running_process)
{
    int fd = shared_object(1);
    char *memory = map(1, READ_WRITE, MAP_SHARED, fd);
    pid_t writer = CHILD(store_forever(memory));
    AWAIT(*(atomic_int *)memory);
    OK(ftruncate(fd, 0));
    DIES(writer, SIGBUS);
}

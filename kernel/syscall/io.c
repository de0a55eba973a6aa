/* read(), write() and close(). Each kind of file has its own functions for the work. */
#include "syscall/syscall.h"

long descriptor_transfer(int descriptor, uintptr_t buffer, size_t size, bool writing,
                         uint64_t deadline)
{
    struct file *file = descriptor_get(descriptor, NULL);
    size = MIN(size, MAX_TRANSFER);
    long result = -EINVAL;
    if (!file || !(writing ? file->writable : file->readable))
        result = -EBADF;
    else if (writing && file->kind->write)
        result = file->kind->write(file, buffer, size);
    else if (!writing && file->kind->read)
        result = file->kind->read(file, buffer, size, MIN(deadline, file_deadline(file)));
    file_put(file);
    return on_signal(result, RESTART_IF_ASKED);
}

long sys_read(int descriptor, uintptr_t buffer, size_t size)
{
    return descriptor_transfer(descriptor, buffer, size, false, FOREVER);
}

long sys_write(int descriptor, uintptr_t buffer, size_t size)
{
    return descriptor_transfer(descriptor, buffer, size, true, FOREVER);
}

long sys_close(int descriptor)
{
    return descriptor_close(thread_current()->descriptors, descriptor);
}

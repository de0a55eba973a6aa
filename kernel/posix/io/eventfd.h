/* eventfd(): a counting semaphore that is used with read(), write() and poll(). */
#pragma once

#include "posix/fs/open_inode.h"

extern const struct file_kind eventfd_kind;

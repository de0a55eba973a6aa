"""Which outside names a student's file may use. They are read from its object file."""

import fnmatch
import re
from collections.abc import Sequence

from .manifest import File

INLINE_ASSEMBLY = "asm"  # counts as a call, in may_call and must_not_call
ADDED_BY_COMPILER = """__tsan_[!a]* _GLOBAL_OFFSET_TABLE_ __stack_chk_* __gcc_* _Unwind_Resume
    __sanitizer_cov_* __asan_* __tls_get_addr memset memcpy"""
# For debugging. The last is for a lab's own macros to tell the driver of each step.
ALWAYS_ALLOWED = """printf fprintf dprintf snprintf vprintf vfprintf puts fputs putchar putc fputc
    fwrite fflush fopen fclose perror stdout stderr __assert_fail abort exit __errno_location
    test_step"""
# What may_call and must_not_call mean by these words. None but the last waits for time to pass.
GROUPS = {
    "@atomics": "__tsan_atomic*",
    "@memory": """malloc calloc realloc reallocarray aligned_alloc free mem* str* sprintf qsort abs
        labs pthread_self pthread_equal pthread_once pthread_key_* pthread_?etspecific
        baton_self""",
    "@semaphores": """baton_*_semaphore baton_semaphore_* baton_wait baton_try_wait baton_signal
        baton_signal_n sem_init sem_destroy sem_wait sem_trywait sem_post sem_getvalue""",
    "@mutexes": """pthread_mutex_init pthread_mutex_destroy pthread_mutex_lock pthread_mutex_trylock
        pthread_mutex_unlock pthread_mutexattr_* pthread_cond_init pthread_cond_destroy
        pthread_cond_wait pthread_cond_signal pthread_cond_broadcast mtx_init mtx_destroy mtx_lock
        mtx_trylock mtx_unlock cnd_init cnd_destroy cnd_wait cnd_signal cnd_broadcast""",
    "@pauses": """sleep usleep nanosleep clock_nanosleep thrd_sleep baton_sleep_us baton_linger
        sched_yield pthread_yield thrd_yield baton_yield_to poll ppoll select pselect sigtimedwait
        syscall baton_call asm""",
}
# With one of these, code could learn which test it is in, or steer the checker.
THE_TESTS_OWN = """program_invocation_* __progname* environ _environ __environ getenv secure_getenv
    getauxval __libc_argv __libc_stack_end lab_* cast_* situation_* steps_* checker_*
    baton_choose baton_cannot_check host_read_option stage_* people_* driver_main"""


def breach(file: File, call: str) -> str | None:
    """A sentence, if the file may not use this name."""
    if _is_among(call, [THE_TESTS_OWN]):
        return f"{file.name} uses {call}. Your code must not depend on which test runs it."
    allowed = [*(file.may_call or ()), ADDED_BY_COMPILER, ALWAYS_ALLOWED]
    if _is_among(call, file.must_not_call) or not (
        file.may_call is None or _is_among(call, allowed)
    ):
        call = re.sub(r"^__tsan_atomic\d*", "atomic", call)
        return f"{file.name} uses {call}. {file.call_rule}".strip()
    return None


def _is_among(call: str, entries: Sequence[str]) -> bool:
    patterns = (word for entry in entries for word in GROUPS.get(entry, entry).split())
    return any(fnmatch.fnmatchcase(call, pattern) for pattern in patterns)

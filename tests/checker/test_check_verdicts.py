"""Programs beyond threads, mutexes and memory, each with the verdict that Linux supports."""

import json

import checking
import pytest

# The kind of bug or None, words of the report, and the program.
PROGRAMS = {
    "an overrun of a global with an accent in its name": (
        "crash",
        "goes past the end of café",
        """
        int café[4] = {1, 2, 3, 4};
        int after[4] = {5, 6, 7, 8};
        static void clear(int *cells, int count) {
            for (int i = 0; i <= count; i++)
                cells[i] = 0;
        }
        int main(void) {
            clear(café, 4);
            return 0;
        }""",
    ),
    "a timer that switches threads inside a critical section": (
        "assertion",
        "!inside",
        """
        static ucontext_t first, second;
        static char stack[65536];
        static volatile sig_atomic_t inside;
        static void preempt(int sig) { (void)sig; swapcontext(&first, &second); }
        static void critical(void) { assert(!inside); inside = 1; usleep(30000); inside = 0; }
        int main(void) {
            getcontext(&second);
            second.uc_stack.ss_sp = stack; second.uc_stack.ss_size = sizeof stack;
            second.uc_link = &first;
            makecontext(&second, critical, 0);
            signal(SIGALRM, preempt);
            struct itimerval slice = {{0, 0}, {0, 10000}};
            setitimer(ITIMER_REAL, &slice, NULL);
            critical();
            puts("done");
            return 0;
        }""",
    ),
    "a handler that sees half an update": (
        "assertion",
        "ready + running == 3",
        """
        static volatile sig_atomic_t ready = 3, running;
        static void tick(int sig) { (void)sig; assert(ready + running == 3); }
        int main(void) {
            signal(SIGALRM, tick);
            struct itimerval every = {{0, 0}, {0, 1000}};
            setitimer(ITIMER_REAL, &every, NULL);
            for (int i = 0; i < 3; i++) {
                ready--;
                usleep(5000);
                running++;
            }
            puts("done");
            return 0;
        }""",
    ),
    "a spin loop in a large frame": (
        "livelock",
        "spin",
        """
        static atomic_int ready;
        THREAD(consume) {
            char buffer[200000];
            buffer[0] = 0;
            while (!ready)
                continue;
            return buffer[0] ? NULL : argument;
        }
        THREAD(produce) {
            if (ready == 0) /* should set the flag every time */
                return NULL;
            ready = 1;
            return NULL;
        }
        int main(void) {
            pthread_t a, b;
            pthread_create(&a, NULL, consume, NULL);
            pthread_create(&b, NULL, produce, NULL);
            pthread_join(a, NULL);
            pthread_join(b, NULL);
        }""",
    ),
    "user-level threads on a timer of CPU time": (
        "assertion",
        "total == 2",
        """
        #define TIMER ITIMER_VIRTUAL
        #define TICK SIGVTALRM
        static ucontext_t contexts[2];
        static char stack[65536];
        static volatile int running, finished, total;
        static void yield(int unused) {
            (void)unused;
            if (finished)
                return;
            running = !running;
            swapcontext(&contexts[!running], &contexts[running]);
        }
        static void mask(int how) {
            sigset_t set;
            sigemptyset(&set);
            sigaddset(&set, TICK);
            sigprocmask(how, &set, 0);
        }
        static void add(void) {
            int seen = total;
            total = seen + 1;
            mask(SIG_BLOCK);
        }
        static void second(void) {
            mask(SIG_UNBLOCK);
            add();
            finished = 1;
            running = 0;
            setcontext(&contexts[0]);
        }
        int main(void) {
            mask(SIG_BLOCK);
            getcontext(&contexts[1]);
            contexts[1].uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
            makecontext(&contexts[1], second, 0);
            signal(TICK, yield);
            setitimer(TIMER, &(struct itimerval){{0, 1000}, {0, 1000}}, 0);
            mask(SIG_UNBLOCK);
            add();
            while (!finished)
                yield(0);
            assert(total == 2);
        }""",
    ),
    "a child that closes its copy of a stream": (
        None,
        "",
        """
        int main(void) {
            FILE *f = fopen("log.txt", "w");
            if (fork() == 0) { fprintf(f, "child\\n"); fclose(f); exit(0); }
            wait(NULL);
            fprintf(f, "parent\\n");
            assert(fclose(f) == 0);
            puts("done");
            return 0;
        }""",
    ),
    "a constructor that takes main's arguments": (
        None,
        "",
        """
        __attribute__((constructor)) static void early(int argc, char **argv) {
            assert(argc == 1 && argv && argv[0]);
        }
        int main(void) {
            return 0;
        }""",
    ),
    "a context that unblocks a signal": (
        "assertion",
        "queued == 2",
        """
        static ucontext_t home, task;
        static char stack[65536];
        static volatile sig_atomic_t queued, rang;
        static void tick(int sig) { (void)sig; queued = queued + 1; rang = 1; }
        static void body(void) {
            int old = queued;
            usleep(30000);
            queued = old + 1;
        }
        int main(void) {
            sigset_t timer;
            sigemptyset(&timer); sigaddset(&timer, SIGALRM);
            signal(SIGALRM, tick);
            getcontext(&task);
            task.uc_stack.ss_sp = stack; task.uc_stack.ss_size = sizeof stack;
            task.uc_link = &home;
            makecontext(&task, body, 0);
            sigprocmask(SIG_BLOCK, &timer, NULL);
            struct itimerval once = {{0, 0}, {0, 10000}};
            setitimer(ITIMER_REAL, &once, NULL);
            swapcontext(&home, &task);
            sigemptyset(&timer);
            while (!rang) sigsuspend(&timer);
            assert(queued == 2);
            return 0;
        }""",
    ),
    "a race after a write to a file": (
        "race",
        "jobs_done",
        """
        static int jobs_done;
        THREAD(work) {
            jobs_done++;
            return NULL;
        }
        int main(void) {
            int log = open("log.txt", O_WRONLY | O_CREAT | O_TRUNC, 0600);
            write(log, "start\\n", 6);
            close(log);
            pthread_t threads[2];
            for (int i = 0; i < 2; i++)
                pthread_create(&threads[i], NULL, work, NULL);
            for (int i = 0; i < 2; i++)
                pthread_join(threads[i], NULL);
            return 0;
        }""",
    ),
    "a lost update through a file": (
        "assertion",
        "n == 2",
        """
        int main(void) {
            int n = 0, fd = open("seq.dat", O_RDWR | O_CREAT | O_TRUNC, 0600);
            pwrite(fd, &n, sizeof n, 0);
            for (int c = 0; c < 2; c++)
                if (fork() == 0) {
                    pread(fd, &n, sizeof n, 0);
                    n++;
                    pwrite(fd, &n, sizeof n, 0);
                    _exit(0);
                }
            while (wait(NULL) > 0) ;
            pread(fd, &n, sizeof n, 0);
            printf("count %d\\n", n);
            assert(n == 2);
            return 0;
        }""",
    ),
    "a log that every schedule starts afresh": (
        None,
        "",
        """
        static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
        THREAD(note) {
            LOCK(&m);
            FILE *f = fopen("visits.txt", "a");
            fprintf(f, "visit\\n");
            fclose(f);
            UNLOCK(&m);
            return NULL;
        }
        int main(void) {
            pthread_t a, b;
            pthread_create(&a, NULL, note, NULL); pthread_create(&b, NULL, note, NULL);
            pthread_join(a, NULL); pthread_join(b, NULL);
            int lines = 0, c;
            FILE *f = fopen("visits.txt", "r");
            while ((c = fgetc(f)) != EOF) lines += c == '\\n';
            fclose(f);
            assert(lines == 2);
            return 0;
        }""",
    ),
    "a mutex that is destroyed while it is held": (
        "crash",
        "destroys a lock that another thread holds",
        """
        static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER;
        static sem_t started, may_finish;
        THREAD(clerk) {
            LOCK(&ledger);
            sem_post(&started);
            sem_wait(&may_finish);
            UNLOCK(&ledger);
            return NULL;
        }
        int main(void) {
            pthread_t thread;
            sem_init(&started, 0, 0);
            sem_init(&may_finish, 0, 0);
            pthread_create(&thread, NULL, clerk, NULL);
            sem_wait(&started);
            pthread_mutex_destroy(&ledger);
            sem_post(&may_finish);
            pthread_join(thread, NULL);
            return 0;
        }""",
    ),
    "300 threads, one after another": (
        None,
        "",
        """
        static int served;
        THREAD(serve) {
            served++;
            return NULL;
        }
        int main(void) {
            for (int request = 0; request < 300; request++) {
                pthread_t thread;
                pthread_create(&thread, NULL, serve, NULL);
                pthread_join(thread, NULL);
            }
            return served != 300;
        }""",
    ),
    "load buffering": (
        None,
        "load buffering",
        """
        static atomic_int x, y;
        static int from_x;
        THREAD(other) {
            from_x = atomic_load_explicit(&x, memory_order_relaxed);
            atomic_store_explicit(&y, 1, memory_order_relaxed);
            return NULL;
        }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, NULL, other, NULL);
            int from_y = atomic_load_explicit(&y, memory_order_relaxed);
            atomic_store_explicit(&x, 1, memory_order_relaxed);
            pthread_join(thread, NULL);
            assert(!(from_x == 1 && from_y == 1));
        }""",
    ),
    "a local variable that is read after pthread_exit": (
        "race",
        "ends its life",
        """
        static int *result;
        THREAD(compute) {
            int answer = 42;
            result = &answer;
            pthread_exit(NULL);
        }
        int main(void) {
            pthread_t worker;
            pthread_create(&worker, NULL, compute, NULL);
            pthread_join(worker, NULL);
            printf("%d\\n", *result);
            return 0;
        }""",
    ),
    "a lock that is freed after a relaxed count": (
        "race",
        "Data race",
        """
        static atomic_int owners = 2;
        static void *use_and_drop(void *lock) {
            LOCK(lock);
            UNLOCK(lock);
            if (atomic_fetch_sub_explicit(&owners, 1, memory_order_relaxed) == 1) {
                pthread_mutex_destroy(lock);
                free(lock);
            }
            return NULL;
        }
        int main(void) {
            pthread_mutex_t *lock = malloc(sizeof *lock);
            pthread_t threads[2];
            pthread_mutex_init(lock, NULL);
            for (int i = 0; i < 2; i++)
                pthread_create(&threads[i], NULL, use_and_drop, lock);
            for (int i = 0; i < 2; i++)
                pthread_join(threads[i], NULL);
            return 0;
        }""",
    ),
    "a read-write lock that is used after it was destroyed": (
        "crash",
        "destroyed",
        """
        static pthread_rwlock_t table_lock;
        static int entries;
        THREAD(add_entry) {
            pthread_rwlock_wrlock(&table_lock);
            entries++;
            pthread_rwlock_unlock(&table_lock);
            return NULL;
        }
        int main(void) {
            pthread_t writer;
            pthread_rwlock_init(&table_lock, NULL);
            pthread_create(&writer, NULL, add_entry, NULL);
            pthread_rwlock_destroy(&table_lock);
            pthread_join(writer, NULL);
            return 0;
        }""",
    ),
    "a store to a read-only mapping": (
        "crash",
        "",
        """
        int main(void) {
            int *shared = mmap(NULL, sizeof *shared, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
            if (fork() == 0) {
                sleep(1);
                return 0;
            }
            *shared = 42;
            wait(NULL);
            return 0;
        }""",
    ),
    "an OpenMP pragma that is not compiled": (
        None,
        "",
        """
        int main(void) {
            int sum = 0;
        #if 0
        #pragma omp parallel for reduction(+ : sum)
        #endif
            for (int i = 0; i < 4; i++)
                sum += i;
            return sum != 6;
        }""",
    ),
    "pthread_join into an int": (
        "crash",
        "first",
        """
        THREAD(square) { long n = (long)argument; return (void *)(n * n); }
        int main(void) {
            pthread_t t[2];
            int first, second;
            pthread_create(&t[0], NULL, square, (void *)3);
            pthread_create(&t[1], NULL, square, (void *)4);
            pthread_join(t[0], (void **)&first);
            pthread_join(t[1], (void **)&second);
            printf("%d + %d (should be 9 + 16)\\n", (int)(long)first, (int)(long)second);
            return 0;
        }""",
    ),
    "siglongjmp out of a handler": (
        None,
        "",
        """
        static sigjmp_buf back;
        static volatile int tries;
        static void ring(int sig) { (void)sig; siglongjmp(back, 1); }
        int main(void) {
            signal(SIGALRM, ring);
            sigsetjmp(back, 1);
            if (tries++ < 2) { alarm(1); for (;;) pause(); }
            puts("timed out twice");
            return 0;
        }""",
    ),
    "a futex wait after sequentially consistent stores": (
        None,
        "",
        """
        static atomic_uint held, sleepers;
        static atomic_int counter;
        THREAD(add_one) {
            while (atomic_exchange(&held, 1) != 0) {
                atomic_fetch_add(&sleepers, 1);
                syscall(SYS_futex, &held, FUTEX_WAIT_PRIVATE, 1, NULL);
                atomic_fetch_sub(&sleepers, 1);
            }
            atomic_fetch_add_explicit(&counter, 1, memory_order_relaxed);
            atomic_store(&held, 0);
            if (atomic_load(&sleepers) > 0)
                syscall(SYS_futex, &held, FUTEX_WAKE_PRIVATE, 1);
            return NULL;
        }
        int main(void) {
            pthread_t other;
            pthread_create(&other, NULL, add_one, NULL);
            add_one(NULL);
            pthread_join(other, NULL);
            return counter != 2;
        }""",
    ),
    "a lock from the machine's own exchange": (
        None,
        "No bug in all",
        """
        static int available = 1, total;
        static int swap(int *word, int value) {
        #ifdef __riscv
            asm volatile("amoswap.w.aqrl %0, %0, %1" : "+r"(value), "+A"(*word) :: "memory");
        #else
            asm volatile("xchg %0, %1" : "+r"(value), "+m"(*word) :: "memory");
        #endif
            return value;
        }
        THREAD(add) { while (!swap(&available, 0)); total++; swap(&available, 1); return NULL; }
        int main(void) { RUN(add, add); assert(total == 2); }""",
    ),
    "a comment that mentions a void main": (
        "exit",
        "status 1",
        """
        /*
        void main()
        */
        int main(void) { return 1; }""",
    ),
    "a thread-local variable that is read after a join": (
        "crash",
        "thread-local",
        """
        THREAD(work) { static __thread int answer = 7; return &answer; }
        int main(void) {
            pthread_t thread; void *answer;
            pthread_create(&thread, NULL, work, NULL); pthread_join(thread, &answer);
            return *(int *)answer != 7;
        }""",
    ),
    "a private futex between processes": (
        "deadlock",
        "futex",
        """
        int main(void) {
            atomic_int *word = mmap(0, 4, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
            if (!fork()) { *word = 1; syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1); _exit(0); }
            while (!*word) syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 0, NULL);
        }""",
    ),
    "a child whose exit() moves its parent's place in a file": (
        "assertion",
        "lines",
        """
        int main(void) {
            FILE *jobs = fopen("jobs", "w+"); char line[8]; int lines = 0;
            fputs("a\\nb\\n", jobs); rewind(jobs);
            while (fgets(line, 8, jobs)) { assert(++lines <= 2); if (!fork()) exit(0); wait(0); }
        }""",
    ),
    "a list that two threads reverse": (
        "race",
        "Data race on items",
        """
        #include <list>
        #include <thread>
        std::list<int> items{1, 2};
        void turn() { items.reverse(); }
        int main() { std::thread other(turn); turn(); other.join(); }""",
    ),
    "a function of call_once that throws": (
        None,
        "",
        """
        #include <mutex>
        #include <thread>
        std::once_flag once; int tries;
        void work() { try { std::call_once(once, [] { if (!tries++) throw 1; }); } catch (int) {} }
        int main() { std::thread other(work); work(); other.join(); assert(tries == 2); }""",
    ),
    "a function of pthread_once that ends its thread": (
        None,
        "",
        """
        static pthread_once_t once = PTHREAD_ONCE_INIT; static int tries;
        static void start(void) { if (!tries++) pthread_exit(NULL); }
        THREAD(work) { pthread_once(&once, start); return NULL; }
        int main(void) { RUN(work, work); assert(tries == 2); }""",
    ),
    "a context that overflows its stack": (
        None,
        "a stack that may be too small",
        """
        static ucontext_t home, task; static char stack[16384];
        static void descend(int depth) { volatile char room[1024]; if (depth) descend(depth - 1); }
        int main(void) {
            getcontext(&task); task.uc_stack = (stack_t){stack, 0, sizeof stack};
            task.uc_link = &home; makecontext(&task, (void (*)(void))descend, 1, 20);
            swapcontext(&home, &task);
        }""",
    ),
    "a handler that changes errno": (
        "assertion",
        "errno",
        """
        static void reap(int number) { while (waitpid(-1, NULL, WNOHANG) > 0); }
        int main(void) {
            signal(SIGCHLD, reap);
            if (!fork()) _exit(0);
            if (open("absent", O_RDONLY) < 0) assert(errno == ENOENT);
        }""",
    ),
    "the last sender to a queue": (
        None,
        "",
        """
        #include <sys/msg.h>
        int main(void) {
            struct msqid_ds about; int queue = msgget(IPC_PRIVATE, 0600);
            msgsnd(queue, (long[]){1, 0}, 1, 0); msgctl(queue, IPC_STAT, &about);
            assert(about.msg_lspid == getpid() && about.msg_stime && !about.msg_lrpid);
            assert(about.msg_perm.mode == 0600 && about.msg_perm.uid == getuid());
        }""",
    ),
    "a listing": (
        None,
        "the order of a folder's entries",
        """
        #include <dirent.h>
        int main(void) { assert(readdir(opendir("."))->d_name[0] == '.'); }""",
    ),
    "a local buffer for a stream": (
        None,
        "a stream's buffer",
        """
        static void prepare(void) { char buffer[99]; setvbuf(stdout, buffer, _IOFBF, 99); }
        int main(void) { prepare(); puts("lost"); }""",
    ),
    "putchar_unlocked under flockfile": (
        None,
        "",
        """
        THREAD(work) { flockfile(stdout); putchar_unlocked('a'); funlockfile(stdout); return 0; }
        int main(void) { RUN(work, work); }""",
    ),
    "putc_unlocked beside fputc": (
        "race",
        "Data race",
        """
        static FILE *file;
        THREAD(work) { ME ? putc_unlocked('a', file) : fputc('b', file); return NULL; }
        int main(void) { file = fopen("file", "w"); RUN(work, work); }""",
    ),
    "a file that changes under a private mapping": (
        None,
        "MAP_PRIVATE",
        """
        int main(void) {
            int file = open("file", O_RDWR | O_CREAT, 0600); write(file, "a", 1);
            char *text = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, file, 0);
            pwrite(file, "b", 1, 0);
            printf("%c", *text);
        }""",
    ),
    "malloc in a handler": (
        None,
        "in a handler",
        """
        static void ring(int number) { free(malloc(1)); }
        int main(void) { signal(SIGALRM, ring); ualarm(9, 0); free(malloc(1)); }""",
    ),
    "waitid": (
        None,
        "",
        """
        int main(void) {
            siginfo_t about; int child = fork();
            if (!child) _exit(7);
            assert(waitid(P_ALL, 0, &about, WEXITED) == 0 && about.si_code == CLD_EXITED);
            assert(about.si_pid == child && about.si_status == 7);
        }""",
    ),
    "the back of a list that grows": (
        "race",
        "Data race",
        """
        #include <list>
        #include <thread>
        std::list<int> items{1};
        void add() { items.push_back(2); }
        int main() { std::thread other(add); int last = items.back(); other.join(); }""",
    ),
    "a search of a map that grows": (
        "race",
        "Data race",
        """
        #include <map>
        #include <thread>
        std::map<int, int> items{{1, 1}};
        int main() { std::thread t([] { items[2] = 2; }); items.count(1); t.join(); }""",
    ),
    "the operations of a list": (
        None,
        "",
        """
        #include <list>
        int main() {
            std::list<int> a{3, 1, 2}, b{4}, empty;
            a.sort(); a.splice(a.end(), b); a.reverse(); a.pop_front(); a.swap(empty); b.swap(a);
            assert(a.empty() && b.empty() && (empty == std::list<int>{3, 2, 1}));
            assert(empty.back() == 1 && *++empty.rbegin() == 2);
        }""",
    ),
    "a mode in decimal": (
        None,
        "everybody but root",
        """
        int main(void) { close(creat("file", 644)); assert(open("file", O_RDONLY) >= 0); }""",
    ),
    "a segment without a mode": (
        None,
        "everybody but root",
        """
        #include <sys/shm.h>
        int main(void) { *(int *)shmat(shmget(7, 4, IPC_CREAT), NULL, 0) = 1; }""",
    ),
    "one object as both arguments": (
        None,
        "",
        """
        static char text[] = "same";
        THREAD(work) {
            assert(!strcmp(text, text) && !memcmp(text, text, 4) && strstr(text, text));
            assert(!strcasecmp(text, text) && !strcoll(text, text) && strspn(text, text) == 4);
            return NULL;
        }
        int main(void) { RUN(work, work); }""",
    ),
    "the first item of a set": (
        None,
        "",
        """
        #include <set>
        #include <thread>
        std::set<int> items;
        int main() { std::thread other([] { items.insert(1); }); other.join(); }""",
    ),
    "a frame that is larger than its thread's stack": (
        "crash",
        "stack of 65536 bytes",
        """
        THREAD(work) { char room[200000]; return memset(room, 0, sizeof room) ? NULL : argument; }
        int main(void) {
            pthread_t thread; pthread_attr_t small; pthread_attr_init(&small);
            pthread_attr_setstacksize(&small, 65536);
            pthread_create(&thread, &small, work, NULL); pthread_join(thread, NULL);
        }""",
    ),
    "a frame that is larger than its context's stack": (
        "crash",
        "stack of 16384 bytes",
        """
        static ucontext_t home, task; static char stack[16384];
        static void work(void) { char room[20000]; memset(room, 0, sizeof room); }
        int main(void) {
            getcontext(&task); task.uc_stack = (stack_t){stack, 0, sizeof stack};
            task.uc_link = &home; makecontext(&task, work, 0); swapcontext(&home, &task);
        }""",
    ),
}
NOT_EXHAUSTIVE = ["a mode in decimal", "a segment without a mode"]
NOT_EXHAUSTIVE += ["a file that changes under a private mapping", "malloc in a handler"]
NOT_EXHAUSTIVE += ["a listing", "a local buffer for a stream"]
NOT_EXHAUSTIVE += ["load buffering", "a context that overflows its stack"]
QUICK = ["user-level threads on a timer of CPU time", "pthread_join into an int"]
QUICK += ["a lost update through a file", "a lock from the machine's own exchange"]


@pytest.mark.parametrize("name, arch", checking.on_both(PROGRAMS, QUICK))
def test_verdict(tmp_path, name, arch):
    kind, words, text = PROGRAMS[name]
    result = checking.search(checking.build(tmp_path, checking.POSIX + text, arch))
    report = " ".join(checking.told(result).split())
    assert (result.verdict, result.kind) == ("bug" if kind else "ok", kind), report
    assert words in report and (kind or result.exhaustive != (name in NOT_EXHAUSTIVE)), report


@pytest.mark.parametrize("standard, kind", [("c++17", None), ("c++20", "race")])
def test_a_plain_store_ends_a_release_sequence_since_cxx20(baton, standard, kind):
    source = """
        #include <atomic>
        #include <thread>
        std::atomic<int> stage;
        int result;
        int main() {
            std::thread worker([] {
                result = 1;
                stage.store(1, std::memory_order_release);
                stage.store(2, std::memory_order_relaxed);
            });
            int seen = stage.load(std::memory_order_acquire) == 2 ? result : 1;
            worker.join();
            return seen != 1;
        }"""
    result = baton("check", "--json", f"-std={standard}", baton.write("stage.cpp", source))
    assert json.loads(result.out)["kind"] == kind, result


def test_a_loop_that_uses_up_its_input_is_no_livelock(tmp_path):
    text = """
        static int stop = '.';
        THREAD(skip) { while (getchar_unlocked() != stop); return NULL; }
        int main(void) { RUN(skip); }"""
    result = checking.search(
        checking.build(tmp_path, checking.POSIX + text), input=b"a" * 20 + b"."
    )
    assert result.verdict == "ok" and result.exhaustive, checking.told(result)


def test_a_handler_for_faults_is_refused_and_not_accused(tmp_path):
    text = """
        static sigjmp_buf recover;
        static void on_fault(int number) {
            siglongjmp(recover, 1);
        }
        int main(void) {
            volatile char *page = mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            signal(SIGSEGV, on_fault);
            if (sigsetjmp(recover, 1) == 0) {
                page[0] = 1;
                assert(!"the page was writable");
            }
            return 0;
        }"""
    result = checking.search(checking.build(tmp_path, checking.POSIX + text))
    assert result.verdict == "unchecked" and "a handler for faults" in result.uncontrolled[0]

/* The two locks of this lab. Each file has just one lock, in variables of its own. */
#pragma once

#define MAX_THREADS 8

/* `me` is 0 or 1. */
void two_lock(int me);
void two_unlock(int me);

/* `me` is from 0 to n - 1. All threads give the same n, from 2 to MAX_THREADS. */
void many_lock(int me, int n);
void many_unlock(int me, int n);

/* Call this in the body of every loop that waits. It lets others run, and orders nothing. */
void relax(void);

void test_step(int line, int is_fence); /* a test may delay the thread here */

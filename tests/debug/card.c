/* Something for each command of gdb's reference card to look at. */
#include <stdio.h>
#include <string.h>

struct point {
    double x, y;
};

static int squares[6];
static int total;

static double mean(int sum, int count)
{
    return (double)sum / count;
}

static float half(float number)
{
    return number / 2;
}

static long double quarter(long double number)
{
    return number / 4;
}

static struct point mirror(struct point point)
{
    return (struct point){point.y, point.x};
}

static void serve(const char *name)
{
    if (strcmp(name, "nobody") != 0)
        total += (int)strlen(name);
}

static void fill(int count)
{
    for (int i = 0; i < count; i++)
        squares[i] = i * i;      /* LINE_square */
    total += squares[count - 1]; /* LINE_sum */
    total += 100;
    total += 1; /* LINE_last */
}

int main(void)
{
    serve("alpha");
    serve("beta");
    fill(6);
    double average = mean(10, 4);
    float halved = half(3);
    long double first = quarter(5);
    long double second = quarter(9);
    struct point point = mirror((struct point){1.5, 2.5});
    printf("= %d %g %g %Lg %Lg %g\n", total, average, halved, first, second, point.x);
    return 3;
}

/* Compass search as a program; it takes the steps of compass.py.
 *
 *     cc -O2 -o compass compass.c
 *     fle run --program ./compass --problems more-wild
 */
#include <stdio.h>
#include <stdlib.h>

static double read_number(void) {
    double number;
    if (scanf("%lf", &number) != 1) exit(1);
    return number;
}

static void send(const char *request, const double *x, int n) {
    printf("%s", request);
    for (int i = 0; i < n; i++) printf(" %.17g", x[i]); /* 17 digits lose nothing */
    printf("\n");
    fflush(stdout); /* or both sides would wait */
}

static double fun(const double *x, int n) {
    send("eval", x, n);
    return read_number();
}

int main(void) {
    int n = (int)read_number();
    for (int i = 0; i < 4; i++) read_number(); /* max_evals, seed, m_ineq, m_eq */
    double x[n];
    for (int i = 0; i < n; i++) x[i] = read_number();
    for (int i = 0; i < 2 * n; i++) read_number(); /* the lower and the upper bounds */

    double fx = fun(x, n), step = 1;
    while (step > 1e-12) {
        int moved = 0;
        for (int k = 0; k < 2 * n && !moved; k++) {
            double before = x[k % n];
            x[k % n] += k < n ? step : -step;
            double value = fun(x, n);
            moved = value < fx;
            if (moved) fx = value;
            else x[k % n] = before;
        }
        if (!moved) step /= 2;
    }
    send("report", x, n);
    return 0;
}

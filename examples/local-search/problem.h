/* What a program needs for the angle metric: its instance, its switches and random numbers.

   It is called as `PROGRAM INSTANCE SEED --name value ...`, and prints a tour. The file that
   includes this one defines `solve`. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_POINTS 500

static int n;
static double x[MAX_POINTS], y[MAX_POINTS];
static float *headings; /* headings[i * n + j] is the direction from i to j */
static int switch_count;
static char **switches;
static uint64_t random_state;

static void solve(int *tour);

static void fail(const char *message) {
    fprintf(stderr, "%s\n", message);
    exit(1);
}

/* Return a switch's value. That of an inactive parameter is absent, and reads as "0". */
static const char *text(const char *name) {
    for (int i = 0; i + 1 < switch_count; i += 2)
        if (!strcmp(switches[i] + 2, name)) return switches[i + 1];
    return "0";
}

static double number(const char *name) { return atof(text(name)); }

static int is(const char *name, const char *value) { return !strcmp(text(name), value); }

/* Return a number from 0 up to 1, by a linear congruential generator. */
static inline double uniform(void) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (random_state >> 11) * 0x1p-53;
}

static inline int below(int count) { return (int)(uniform() * count); }

static inline double distance(int i, int j) {
    return sqrt((x[i] - x[j]) * (x[i] - x[j]) + (y[i] - y[j]) * (y[i] - y[j]));
}

/* Return the cost of passing j between i and k, in milliradians. */
static inline double turn(int i, int j, int k) {
    return 1000 * fabs(M_PI - fabsf(headings[j * n + i] - headings[j * n + k]));
}

static double cost_of(const int *tour) {
    double cost = 0;
    for (int i = 0; i < n; i++) cost += turn(tour[(i + n - 1) % n], tour[i], tour[(i + 1) % n]);
    return cost;
}

static void read_instance(const char *path) {
    FILE *file = fopen(path, "r");
    if (!file) fail("cannot open the instance");
    char line[256];
    while (fgets(line, sizeof line, file)) {
        if (n == MAX_POINTS) fail("the instance has too many points");
        if (sscanf(line, "%*d %lf %lf", &x[n], &y[n]) == 2) n++;
    }
    fclose(file);
    if (n < 8) fail("the instance needs at least 8 points with coordinates");
    headings = malloc(n * n * sizeof *headings);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) headings[i * n + j] = atan2f(y[j] - y[i], x[j] - x[i]);
}

int main(int count, char **arguments) {
#ifdef FOR_IRACE /* which calls RUNNER CONFIGURATION NUMBER SEED INSTANCE ..., and wants a cost */
    const int instance = 4, seed = 3, first_switch = 5;
#else
    const int instance = 1, seed = 2, first_switch = 3;
#endif
    if (count < first_switch) fail("usage: PROGRAM INSTANCE SEED --name value ...");
    read_instance(arguments[instance]);
    random_state = strtoull(arguments[seed], NULL, 10) * 0x9E3779B97F4A7C15u;
    switch_count = count - first_switch;
    switches = arguments + first_switch;
    int tour[MAX_POINTS];
    solve(tour);
#ifdef FOR_IRACE
    printf("%.3f\n", cost_of(tour));
#else
    for (int i = 0; i < n; i++) printf("%d\n", tour[i] + 1);
#endif
    return 0;
}

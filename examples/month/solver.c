/* Moves one random point at a time to a random place, if that is no worse. Build it with
   -DTRIES=N. It prints how many moves it kept. */

#include "../local-search/problem.h"

static void move(int *tour, int from, int to) {
    int point = tour[from];
    for (; from < to; from++) tour[from] = tour[from + 1];
    for (; from > to; from--) tour[from] = tour[from - 1];
    tour[to] = point;
}

static void solve(int *tour) {
    for (int i = 0; i < n; i++) tour[i] = i;
    double cost = cost_of(tour);
    int kept = 0;
    for (int attempt = 0; attempt < TRIES; attempt++) {
        int from = below(n), to = below(n);
        move(tour, from, to);
        double new_cost = cost_of(tour);
        if (new_cost <= cost) {
            cost = new_cost;
            kept++;
        } else {
            move(tour, to, from);
        }
    }
    fprintf(stderr, "kept %d moves\n", kept);
}

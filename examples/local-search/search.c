/* A local search with a fixed number of moves, and four rules for accepting a worse tour.

   Build it with `cc -O2 -o search search.c -lm`. parameters.txt lists its switches. */

#include "problem.h"

#ifndef MOVES_PER_POINT
#define MOVES_PER_POINT 500
#endif
#define MAX_HISTORY 5000

enum rule { ANNEALING, THRESHOLD, LATE, KICKS };

static int tour[MAX_POINTS], position[MAX_POINTS];
static int nearest[MAX_POINTS][MAX_POINTS];

static inline int wrap(int i) { return i < 0 ? i + n : i >= n ? i - n : i; }

static inline int at(int i) { return tour[wrap(i)]; }

static void sort_neighbours(int count) {
    for (int i = 0; i < n; i++) {
        double lengths[MAX_POINTS];
        int size = 0;
        for (int j = 0; j < n; j++) {
            if (j == i) continue;
            double length = distance(i, j);
            if (size == count && length >= lengths[size - 1]) continue;
            int k = size < count ? size++ : size - 1;
            for (; k > 0 && lengths[k - 1] > length; k--) {
                lengths[k] = lengths[k - 1];
                nearest[i][k] = nearest[i][k - 1];
            }
            lengths[k] = length;
            nearest[i][k] = j;
        }
    }
}

static void exchange(int i, int j) {
    int point = tour[i];
    tour[i] = tour[j];
    tour[j] = point;
    position[tour[i]] = i;
    position[tour[j]] = j;
}

/* Start at random, or go on to the point that costs least in turning and weighted length. */
static void start(void) {
    double length_weight = number("length_weight");
    int is_greedy = is("start", "greedy");
    for (int i = 0; i < n; i++) tour[i] = position[i] = i;
    for (int i = 0; i < n; i++) {
        int next = i + below(n - i);
        double least = INFINITY;
        for (int j = i; is_greedy && i >= 2 && j < n; j++) {
            double cost = turn(tour[i - 2], tour[i - 1], tour[j]);
            cost += length_weight * distance(tour[i - 1], tour[j]);
            if (cost < least) {
                least = cost;
                next = j;
            }
        }
        exchange(i, next);
    }
}

/* Reverse the positions from `first` to `last`, which may wrap around. */
static void reverse(int first, int last) {
    for (int steps = (wrap(last - first) + 1) / 2; steps > 0; steps--) {
        exchange(first, last);
        first = wrap(first + 1);
        last = wrap(last - 1);
    }
}

/* Return what the edge from position i to the next costs at its two ends. */
static inline double edge_cost(int i) {
    return turn(at(i - 1), at(i), at(i + 1)) + turn(at(i), at(i + 1), at(i + 2));
}

/* Return the change in cost of the 2-opt move that joins the points at i and j. */
static double two_opt_change(int i, int j) {
    double added = turn(at(i - 1), at(i), at(j)) + turn(at(i), at(j), at(j - 1)) +
                   turn(at(i + 2), at(i + 1), at(j + 1)) + turn(at(i + 1), at(j + 1), at(j + 2));
    return added - edge_cost(i) - edge_cost(j);
}

/* Return the change in cost of moving the point at i to just after j. */
static double insertion_change(int i, int j) {
    double added = turn(at(i - 2), at(i - 1), at(i + 1)) + turn(at(i - 1), at(i + 1), at(i + 2)) +
                   turn(at(j - 1), at(j), at(i)) + turn(at(j), at(i), at(j + 1)) +
                   turn(at(i), at(j + 1), at(j + 2));
    return added - edge_cost(i - 1) - turn(at(i), at(i + 1), at(i + 2)) - edge_cost(j);
}

static void insert(int i, int j) {
    for (; i != j; i = wrap(i + 1)) exchange(i, wrap(i + 1));
}

static void kick(int size) {
    int first = below(n);
    int shuffles = is("kick", "shuffle");
    for (int step = 0; step < size; step++) {
        if (shuffles) exchange((first + step) % n, (first + below(size)) % n);
        else reverse(below(n), below(n));
    }
}

static void solve(int *best) {
    enum rule rule = is("accept", "annealing")   ? ANNEALING
                     : is("accept", "threshold") ? THRESHOLD
                     : is("accept", "late")      ? LATE
                                                 : KICKS;
    int moves = MOVES_PER_POINT * n;
    int neighbours = fmin(number("neighbours"), n - 1);
    int history_length = fmax(1, number("history"));
    int patience = number("patience");
    double insertion_rate = number("insertion_rate");
    double temperature = number("t_start");
    double cooling = rule == ANNEALING ? pow(number("t_end") / temperature, 1.0 / moves) : 0;
    double threshold = number("threshold");
    static double history[MAX_HISTORY];

    sort_neighbours(neighbours);
    start();
    double cost = cost_of(tour);
    double least = cost;
    memcpy(best, tour, n * sizeof *tour);
    for (int i = 0; i < history_length; i++) history[i] = cost;

    for (int move = 0, idle = 0; move < moves; move++, idle++) {
        temperature *= cooling;
        int i = below(n);
        int j = position[nearest[tour[i]][below(neighbours)]];
        if (wrap(j - i) < 3 || wrap(i - j) < 3) continue;
        int inserts = uniform() < insertion_rate;
        double change = inserts ? insertion_change(i, j) : two_opt_change(i, j);
        double *earlier = &history[move % history_length];
        double allowed = rule == ANNEALING   ? -temperature * log(1 - uniform())
                         : rule == THRESHOLD ? threshold * (moves - move) / moves
                         : rule == LATE      ? fmax(0, *earlier - cost)
                                             : 0;
        if (change < allowed) {
            if (inserts) insert(i, j);
            else reverse(wrap(i + 1), j);
            cost += change;
            idle = 0;
        }
        *earlier = cost;
        if (cost < least - 1e-3) {
            least = cost;
            memcpy(best, tour, n * sizeof *tour);
        }
        if (rule == KICKS && idle > patience) {
            memcpy(tour, best, n * sizeof *tour);
            for (int k = 0; k < n; k++) position[tour[k]] = k;
            kick(number("kick_size"));
            cost = cost_of(tour);
            idle = 0;
        }
    }
}

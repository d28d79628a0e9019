/* A steady-state genetic algorithm with a fixed amount of work. genetic.txt lists its switches. */

#include "../../../examples/local-search/problem.h"

#define WORK_PER_POINT 3000 /* in moves and successors that are priced */
#define MAX_POPULATION 100

static int tours[MAX_POPULATION][MAX_POINTS], population;
static double costs[MAX_POPULATION], length_weight;
static long work;

static inline int at(const int *t, int i) { return t[i < 0 ? i + n : i >= n ? i - n : i]; }

static void reverse(int *t, int a, int b) {
    for (; a < b; a++, b--) {
        int point = t[a];
        t[a] = t[b];
        t[b] = point;
    }
}

static double price_of_next(const int *t, int size, int point) {
    work++;
    double bend = size > 1 ? turn(t[size - 2], t[size - 1], point) : 0;
    return bend + length_weight * distance(t[size - 1], point);
}

/* Return the cheapest next point among a sample of those that are not used. */
static int cheapest_unused(const int *t, int size, const char *is_used, int sample) {
    int chosen = -1;
    double least = INFINITY;
    for (int k = 0, first = below(n); k < n && sample; k++) {
        int point = (first + k) % n;
        if (is_used[point]) continue;
        double price = price_of_next(t, size, point);
        sample--;
        if (price < least) {
            least = price;
            chosen = point;
        }
    }
    return chosen;
}

static void construct(int *t, int sample) {
    char is_used[MAX_POINTS] = {0};
    for (int size = 0; size < n; size++) {
        t[size] = size ? cheapest_unused(t, size, is_used, sample) : below(n);
        is_used[t[size]] = 1;
    }
}

/* Copy a segment of one parent, and add the other points in the order of the other. */
static void order_crossover(const int *one, const int *other, int *child, double share) {
    char is_used[MAX_POINTS] = {0};
    int size = 0;
    for (int start = below(n); size < share * n; size++) {
        child[size] = at(one, start + size);
        is_used[child[size]] = 1;
    }
    for (int k = 0, start = below(n); k < n; k++)
        if (!is_used[at(other, start + k)]) child[size++] = at(other, start + k);
}

/* Go on to the cheapest neighbour in either parent, or else to the cheapest of a sample. */
static void edge_crossover(const int *one, const int *other, int *child, int sample) {
    int neighbours[MAX_POINTS][4];
    char is_used[MAX_POINTS] = {0};
    for (int i = 0; i < n; i++)
        for (int side = 0; side < 2; side++) {
            neighbours[one[i]][side] = at(one, i + 2 * side - 1);
            neighbours[other[i]][2 + side] = at(other, i + 2 * side - 1);
        }
    child[0] = below(n);
    is_used[child[0]] = 1;
    for (int size = 1; size < n; size++) {
        int chosen = -1;
        double least = INFINITY;
        for (int k = 0; k < 4; k++) {
            int point = neighbours[child[size - 1]][k];
            double price = is_used[point] ? INFINITY : price_of_next(child, size, point);
            if (price < least) {
                least = price;
                chosen = point;
            }
        }
        child[size] = chosen < 0 ? cheapest_unused(child, size, is_used, sample) : chosen;
        is_used[child[size]] = 1;
    }
}

/* Reverse some segments, or exchange the two parts of each. */
static void mutate(int *t, int count, int longest, int exchanges) {
    while (count--) {
        int a = below(n - 2), b = fmin(n - 1, a + 1 + below(longest)), middle = a + below(b - a);
        if (exchanges) {
            reverse(t, a, middle);
            reverse(t, middle + 1, b);
        }
        reverse(t, a, b);
    }
}

/* Make passes of 2-opt, over the segments of at most `span` points that follow a sharp turn. */
static void improve(int *t, int passes, int span, double sharp) {
    for (int has_gained = 1; has_gained && passes--;) {
        has_gained = 0;
        for (int i = 0; i < n - 3; i++) {
            if (turn(at(t, i - 1), t[i], t[i + 1]) + turn(t[i], t[i + 1], t[i + 2]) < sharp)
                continue;
            for (int j = i + 2; j < n - 1 && j <= i + span; j++, work++) {
                int before = at(t, i - 1), after = at(t, j + 2);
                double removed = turn(before, t[i], t[i + 1]) + turn(t[i], t[i + 1], t[i + 2]) +
                                 turn(t[j - 1], t[j], t[j + 1]) + turn(t[j], t[j + 1], after);
                double added = turn(before, t[i], t[j]) + turn(t[i], t[j], t[j - 1]) +
                               turn(t[i + 2], t[i + 1], t[j + 1]) + turn(t[i + 1], t[j + 1], after);
                if (added < removed - 1e-3) {
                    reverse(t, i + 1, j);
                    has_gained = 1;
                }
            }
        }
    }
}

static int tournament(int size) {
    int winner = below(population);
    while (--size > 0) {
        int rival = below(population);
        if (costs[rival] < costs[winner]) winner = rival;
    }
    return winner;
}

/* Return whom a child replaces, or -1 if it is too like a member, or worse than its rival. */
static int replaced(double cost, int parent, int replaces_worst, double gap) {
    int worst = 0;
    for (int k = 0; k < population; k++) {
        if (fabs(cost / costs[k] - 1) < gap) return cost < costs[k] ? k : -1;
        if (costs[k] > costs[worst]) worst = k;
    }
    int rival = replaces_worst ? worst : parent;
    return cost < costs[rival] ? rival : -1;
}

static void solve(int *best) {
    int start_sample = fmax(1, number("start_sample")), pressure = number("pressure");
    int by_order = is("crossover", "order"), by_edges = is("crossover", "edges");
    int edge_sample = number("edge_sample"), mutations = number("mutations");
    int longest = number("longest"), exchanges = is("mutation", "exchange");
    int passes = number("passes"), span = number("span"), replaces_worst = is("replace", "worst");
    double share = number("segment_share"), mutation_rate = number("mutation_rate");
    double search_rate = number("search_rate"), sharp = number("sharp"), gap = number("gap");
    length_weight = number("length_weight");
    population = number("population");

    double least = INFINITY;
    int child[MAX_POINTS];
    for (int born = 0; work < (long)WORK_PER_POINT * n; born++, work += n) {
        int is_founder = born < population;
        int parent = is_founder ? born : tournament(pressure);
        if (is_founder) construct(child, start_sample);
        else if (by_order)
            order_crossover(tours[parent], tours[tournament(pressure)], child, share);
        else if (by_edges)
            edge_crossover(tours[parent], tours[tournament(pressure)], child, edge_sample);
        else memcpy(child, tours[parent], n * sizeof *child);
        if (uniform() < mutation_rate) mutate(child, mutations, longest, exchanges);
        if (uniform() < search_rate) improve(child, passes, span, sharp);
        double cost = cost_of(child);
        int place = is_founder ? born : replaced(cost, parent, replaces_worst, gap);
        if (place >= 0) {
            costs[place] = cost;
            memcpy(tours[place], child, n * sizeof *child);
        }
        if (cost < least) {
            least = cost;
            memcpy(best, child, n * sizeof *child);
        }
    }
}

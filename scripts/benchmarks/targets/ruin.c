/* Ruin and recreate with a fixed amount of work. ruin.txt lists its switches. */

#include "../../../examples/local-search/problem.h"

#define WORK_PER_POINT 2400 /* in insertions and 2-opt moves that are priced */

enum removal { RANDOM, SEGMENT, NEAR, WORST };

/* The first `size` points are the partial tour, and the others have been removed. */
static int t[MAX_POINTS], size;
static long work, budget;
static double blink, noise, length_weight;

static inline int at(int i) { return t[i < 0 ? i + size : i >= size ? i - size : i]; }

static double progress(void) { return fmin(1, (double)work / budget); }

static void remove_at(int i) {
    int point = t[i];
    memmove(t + i, t + i + 1, (size - i - 1) * sizeof *t);
    t[--size] = point;
}

/* Return the position of the point nearest to a centre, or else of a sharp turn. */
static int least_wanted(enum removal removal, int centre, double randomness) {
    int chosen = 0;
    double highest = -INFINITY;
    for (int i = 0; i < size; i++) {
        double score = removal == NEAR ? -distance(centre, t[i])
                                       : turn(at(i - 1), t[i], at(i + 1)) + randomness * uniform();
        if (score > highest) {
            highest = score;
            chosen = i;
        }
    }
    work += size / 4;
    return chosen;
}

static void ruin(enum removal removal, int count, int segments, double randomness) {
    int centre = below(n);
    int length = removal == SEGMENT ? (count + segments - 1) / segments : 1;
    int i = 0;
    for (int removed = 0; removed < count && size > 4; removed++) {
        if (removal >= NEAR) i = least_wanted(removal, centre, randomness);
        else if (removed % length == 0) i = below(size);
        remove_at(i % size);
    }
}

/* Return the least price of inserting a point, and set after which position. */
static double cheapest_insertion(int point, double noise_now, int *after) {
    double least = INFINITY;
    *after = 0;
    for (int i = 0; i < size; i++) {
        if (uniform() < blink) continue;
        int a = at(i - 1), b = t[i], c = at(i + 1), d = at(i + 2);
        double price = turn(a, b, point) + turn(b, point, c) + turn(point, c, d);
        price += noise_now * uniform() - turn(a, b, c) - turn(b, c, d);
        price += length_weight * (distance(b, point) + distance(point, c) - distance(b, c));
        if (price < least) {
            least = price;
            *after = i;
        }
    }
    work += size;
    return least;
}

/* Insert the removed points, each time the cheapest of a sample of them. */
static void recreate(int sample, double noise_now) {
    while (size < n) {
        int chosen = size, chosen_after = 0, first = below(n - size);
        double least = INFINITY;
        for (int k = 0; k < sample && k < n - size; k++) {
            int candidate = size + (first + k) % (n - size), after;
            double price = cheapest_insertion(t[candidate], noise_now, &after);
            if (price < least) {
                least = price;
                chosen = candidate;
                chosen_after = after;
            }
        }
        int point = t[chosen];
        t[chosen] = t[size];
        memmove(t + chosen_after + 2, t + chosen_after + 1, (size - chosen_after - 1) * sizeof *t);
        t[chosen_after + 1] = point;
        size++;
    }
}

/* Make one pass of 2-opt, over the segments of at most `span` points. */
static void polish(int span) {
    for (int i = 0; i < n - 3; i++)
        for (int j = i + 2; j < n - 1 && j <= i + span; j++, work++) {
            double removed = turn(at(i - 1), t[i], t[i + 1]) + turn(t[i], t[i + 1], t[i + 2]) +
                             turn(t[j - 1], t[j], t[j + 1]) + turn(t[j], t[j + 1], at(j + 2));
            double added = turn(at(i - 1), t[i], t[j]) + turn(t[i], t[j], t[j - 1]) +
                           turn(t[i + 2], t[i + 1], t[j + 1]) + turn(t[i + 1], t[j + 1], at(j + 2));
            for (int a = i + 1, b = j; added < removed - 1e-3 && a < b; a++, b--) {
                int point = t[a];
                t[a] = t[b];
                t[b] = point;
            }
        }
}

static void solve(int *best) {
    enum removal removal = is("remove", "segment") ? SEGMENT
                           : is("remove", "near")  ? NEAR
                           : is("remove", "worst") ? WORST
                                                   : RANDOM;
    int fewest = number("min_removed"), extra = number("extra_removed");
    int segments = number("segments"), sample = fmax(1, number("sample"));
    int span = number("span"), patience = number("patience"), fades = is("fade", "yes");
    int anneals = is("accept", "annealing"), always_polishes = is("polish", "always");
    double randomness = number("randomness"), deviation = number("deviation");
    double t_start = number("t_start"), t_end = number("t_end");
    blink = number("blink");
    noise = number("noise_size");
    length_weight = number("length_weight");
    budget = (long)WORK_PER_POINT * n;

    int current[MAX_POINTS];
    double cost = INFINITY, least = INFINITY;
    for (int i = 0; i < n; i++) t[i] = i;
    size = n;
    ruin(RANDOM, n, 1, 0);
    for (int idle = 0; work < budget; idle++) {
        recreate(sample, fades ? noise * (1 - progress()) : noise);
        if (always_polishes || (span && cost_of(t) < cost - 1e-3)) polish(span);
        double reached = cost_of(t);
        work += n;
        double temperature = anneals ? t_start * pow(t_end / t_start, progress()) : 0;
        double allowed = fmax(cost - temperature * log(1 - uniform()), least * (1 + deviation));
        if (reached <= allowed) {
            cost = reached;
            memcpy(current, t, n * sizeof *t);
        }
        if (reached < least - 1e-3) {
            least = reached;
            memcpy(best, t, n * sizeof *t);
            idle = 0;
        }
        if (patience && idle > patience) {
            memcpy(t, best, n * sizeof *t);
            ruin(RANDOM, is("restart", "shake") ? number("shake_size") : n, 1, 0);
            cost = INFINITY;
            idle = 0;
        } else {
            memcpy(t, current, n * sizeof *t);
            ruin(removal, fewest + below(extra + 1), segments, randomness);
        }
    }
}

/* Ant colony optimisation with a fixed amount of work. ants.txt lists its switches. */

#include "../../../examples/local-search/problem.h"

#define WORK_PER_POINT 3000 /* in candidates that are looked at */
#define MAX_ANTS 50
#define ANGLES 64

static float trail[MAX_POINTS * MAX_POINTS], attraction[MAX_POINTS * MAX_POINTS];
static float closeness[MAX_POINTS * MAX_POINTS], straightness[ANGLES + 1];
static int tours[MAX_ANTS][MAX_POINTS];
static double costs[MAX_ANTS];
static long work;

static int choose(const int *tour, int length, double greed) {
    static float weights[MAX_POINTS];
    int last = tour[length - 1];
    int best = length;
    float total = 0;
    for (int j = length; j < n; j++) {
        int angle = length < 2 ? 0 : turn(tour[length - 2], last, tour[j]) * (ANGLES / 3142.0);
        weights[j] = attraction[last * n + tour[j]] * straightness[angle] + 1e-30f;
        total += weights[j];
        if (weights[j] > weights[best]) best = j;
    }
    work += n - length;
    if (uniform() < greed) return best;
    float target = uniform() * total;
    int chosen = length;
    while (chosen < n - 1 && (target -= weights[chosen]) > 0) chosen++;
    return chosen;
}

static void exchange(int *tour, int i, int j) {
    int point = tour[i];
    tour[i] = tour[j];
    tour[j] = point;
}

static void construct(int *tour, double greed) {
    for (int i = 0; i < n; i++) tour[i] = i;
    exchange(tour, 0, below(n));
    for (int length = 1; length < n; length++) exchange(tour, length, choose(tour, length, greed));
}

/* Make passes of 2-opt, over the segments of at most `span` points. */
static void improve(int *t, int passes, int span) {
    for (int improved = 1; improved && passes > 0; passes--) {
        improved = 0;
        for (int i = 0; i < n - 3; i++)
            for (int j = i + 2; j < n - 1 && j <= i + span; j++) {
                int before = t[i ? i - 1 : n - 1];
                int after = t[j + 2 < n ? j + 2 : 0];
                double removed = turn(before, t[i], t[i + 1]) + turn(t[i], t[i + 1], t[i + 2]) +
                                 turn(t[j - 1], t[j], t[j + 1]) + turn(t[j], t[j + 1], after);
                double added = turn(before, t[i], t[j]) + turn(t[i], t[j], t[j - 1]) +
                               turn(t[i + 2], t[i + 1], t[j + 1]) + turn(t[i + 1], t[j + 1], after);
                work += 2;
                if (added > removed - 1e-3) continue;
                for (int a = i + 1, b = j; a < b; a++, b--) exchange(t, a, b);
                improved = 1;
            }
    }
}

static void deposit(const int *tour, double amount) {
    for (int i = 0; i < n; i++) {
        int next = tour[(i + 1) % n];
        trail[next * n + tour[i]] = trail[tour[i] * n + next] += amount;
    }
}

static int rank_of(int ant, int ants) {
    int rank = 0;
    for (int other = 0; other < ants; other++) rank += costs[other] < costs[ant];
    return rank;
}

static void update_trails(int ants, const int *best, double least) {
    double rho = number("rho");
    double lowest = is("update", "maxmin") ? number("trail_floor") : 1e-6;
    double ranks = number("ranks");
    for (int i = 0; i < n * n; i++) trail[i] = fmaxf(lowest, trail[i] * (1 - rho));
    for (int ant = 0; ant < ants; ant++) {
        int rank = rank_of(ant, ants);
        double share = is("update", "maxmin")   ? rank == 0
                       : is("update", "ranked") ? fmax(0, ranks - rank) / ranks
                                                : 1.0 / ants;
        deposit(tours[ant], rho * share * least / costs[ant]);
    }
    deposit(best, rho * number("elite_weight"));
}

static void solve(int *best) {
    int ants = number("ants");
    double alpha = number("alpha");
    double beta = number("beta");
    double first_trail = number("first_trail");
    double least = INFINITY;
    for (int angle = 0; angle <= ANGLES; angle++)
        straightness[angle] = pow(1 + angle / 4.0, -number("gamma"));
    for (int i = 0; i < n * n; i++) {
        trail[i] = first_trail;
        closeness[i] = powf(1 + distance(i / n, i % n) / 50, -beta);
    }
    while (work < (long)WORK_PER_POINT * n) {
        for (int i = 0; i < n * n; i++) attraction[i] = powf(trail[i], alpha) * closeness[i];
        work += n * n / 2;
        int leader = 0;
        for (int ant = 0; ant < ants; ant++) {
            if (work >= (long)WORK_PER_POINT * n && least < INFINITY) return;
            construct(tours[ant], number("greed"));
            if (is("improve", "all")) improve(tours[ant], number("passes"), number("span"));
            costs[ant] = cost_of(tours[ant]);
            if (costs[ant] < costs[leader]) leader = ant;
            if (ant == ants - 1 && is("improve", "leader")) {
                improve(tours[leader], number("passes"), number("span"));
                costs[leader] = cost_of(tours[leader]);
            }
            if (costs[leader] < least) {
                least = costs[leader];
                memcpy(best, tours[leader], n * sizeof *best);
            }
        }
        update_trails(ants, best, least);
    }
}

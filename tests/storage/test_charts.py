from storage.report.chart import MAX_LABEL, Chart, Series, label, ratio_limits


def test_long_names_are_shortened_and_stay_apart():
    names = [
        f"search(accept=threshold,threshold=487,rate={rate},neighbours=13,start=greedy,weight=10.3)"
        for rate in (0.75, 0.8)
    ]
    assert [label(name, names) for name in names] == ["search(…rate=0.75,…", "search(…rate=0.8,…"]
    assert len(label(names[0], names[:1])) <= MAX_LABEL
    assert label("cif", ["cif", *names]) == "cif"


def test_an_outlier_does_not_squash_the_front():
    low, high = ratio_limits([1.2, 1.25, 1.3], [1.3, 1.35, 9.0])
    assert low < 1.2 and 1.3 < high < 1.5


def test_a_narrow_logarithmic_axis_becomes_linear():
    def is_logarithmic(x):
        return Chart("", "", "", "", [Series("", "points", x, x)], log_x=True).log_x

    assert is_logarithmic([0.001, 1]) and not is_logarithmic([0.025, 0.034])

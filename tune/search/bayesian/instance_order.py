"""Choose the order in which a study meets its training instances."""


def spread_by_size(sizes: list[int]) -> list[int]:
    """Order the indices of a shuffled list so that the first few span the sizes evenly.

    The bits of a counter, reversed, visit the sorted sizes from the middle outwards.
    """
    by_size = sorted(range(len(sizes)), key=sizes.__getitem__)
    bits = len(sizes).bit_length()
    fractions = [int(f"{count:0{bits}b}"[::-1], 2) for count in range(1, len(sizes) + 1)]
    rank = {fraction: index for index, fraction in enumerate(sorted(fractions))}
    return [by_size[rank[fraction]] for fraction in fractions]

"""Write ECMWF's three-scale SPPT pattern on the grid O96 as a stream file, for a model to read.

Each scale is red noise in time, with a Gaussian correlation in space. The sum costs one transform.
Usage: python pattern.py FILE [MEMBER]
"""

import sys

import qfbm_fast as qf

EARTH_RADIUS = 6371.0  # km
STEP = 0.5  # hours
LMAX = 95

# The standard deviation, the decorrelation time in hours, and the correlation length in km.
SCALES = [(0.42, 6, 500), (0.14, 3 * 24, 1000), (0.048, 30 * 24, 2000)]


def one_scale(deviation, hours, kilometres, n_steps):
    shape = qf.Spectrum.gaussian(length=kilometres / EARTH_RADIUS, lmax=LMAX).values.copy()
    shape[0] = 0  # the pattern has no global mean
    spectrum = qf.Spectrum(shape).normalized(deviation**2)
    return qf.QFOU(spectrum, n_steps, 0.5, 1 / hours, dt=STEP, stationary=True, normalized=True)


def pattern(n_steps=48):
    return sum(one_scale(*scale, n_steps) for scale in SCALES)


def main(file, member=0):
    grid = qf.ReducedGaussian.octahedral(96)
    pattern().frames(grid, seed=2024, member=int(member)).save(file)


if __name__ == "__main__":
    main(*sys.argv[1:])

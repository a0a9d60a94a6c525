"""Formulas over the zones: preparedness, coverage and the nearest unit.

The kernels here share these terms.

- A `Row` has one float32 for each zone, or for each district where zones are grouped. It is padded
  to a multiple of 16, so that loops can take 16 zones at a time; see `native/simd.py`.
- A unit is given as `minutes`, the row of the travel matrix for the zone that it is in.
- Its `slowness` multiplies those minutes, for the present traffic and the crew's pace.
- `demand` is each zone's share of the calls.
"""

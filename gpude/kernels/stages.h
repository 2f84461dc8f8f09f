// The loops that a traced objective is made of, and their exact incremental evaluation.
//
// A stage computes `rows` by `width` terms, in units: whole rows, or for a tree, leaves of eight
// terms. A sparse stage redoes only the units that read a changed coordinate. A unit is computed
// the same way whether or not the others are, so the result has the bits of a full evaluation.
#pragma once
#include "real.h"

namespace gpude {

// Coordinates start to start + length - 1, wrapping round.
struct Span {
  i32 start, length;
};

// Blocks of eight coordinates, first to end - 1.
struct Window {
  i32 first, end;
};

// Positions are those of gpude/tracing/dependencies.py, in the objective's table of integers.
struct Stage {
  i32 rows, width, units, output;
  i32 ranges;  // per coordinate: where its entries begin and end
  i32 entries; // per entry: a unit, and how far back that unit last occurred
  i32 entry_count;
};

// What tracing found out about an objective, other than its code.
struct Tables {
  const Real* constants;
  const i32* integers;
  i32 dim;

  GPUDE_INLINE Stage stage(i32 position) const {
    const i32* at = integers + position;
    return {at[0], at[1], at[2], at[3], at[4], at[5], at[6]};
  }

  // The blocks that evaluating a change within `changed` reads. The first integer says where
  // the window of each block is.
  GPUDE_INLINE Window reach(Window changed) const {
    const i32* windows = integers + integers[0];
    Window window = changed;
    for (i32 block = changed.first; block < changed.end; ++block) {
      window.first = smaller(window.first, windows[2 * block]);
      window.end = larger(window.end, windows[2 * block + 1]);
    }
    return window;
  }
};

struct Evaluation : Tables {
  const Real* x; // valid within the span's reach
  Span span;
  Real* cache;   // this point's own, already holding what copy_cache took from its base
  Real* scratch; // this group's own
  Real noise;
};

// Calls `work(unit)` once for each unit that the span changes.
template <bool SPARSE, class Work>
GPUDE_INLINE void each_unit(const Tables& tables, const Stage& stage, Span span, Work work) {
  const bool all = !SPARSE || span.length >= tables.dim;
  i32 first = 0, count = stage.units;
  if (!all) {
    const i32* ranges = tables.integers + stage.ranges;
    const i32 last = span.start + span.length - 1;
    first = ranges[2 * span.start];
    count = last < tables.dim ? ranges[2 * last + 1] - first
                              : ranges[2 * (last - tables.dim) + 1] + stage.entry_count - first;
  }
  for (i32 seen = 0; seen < count; ++seen) {
    i32 unit = seen;
    if (!all) {
      const i32 entry = first + seen - (first + seen < stage.entry_count ? 0 : stage.entry_count);
      const i32* at = tables.integers + stage.entries + 2 * entry;
      if (at[1] <= seen)
        continue;
      unit = at[0];
    }
    work(unit);
  }
}

// A tree is kept as its total, the totals of its branches, then its leaves. Branches are wide
// because adding whole vectors is cheaper than walking up a narrow tree.
constexpr i32 BRANCH_LEAVES = 128;

struct Tree {
  i32 branches, totals, leaves;
  Window changed; // in branches

  GPUDE_INLINE Tree(const Tables& tables, const Stage& stage, Span span) {
    branches = u32(stage.units + BRANCH_LEAVES - 1) / BRANCH_LEAVES;
    totals = stage.output + LANES;
    leaves = totals + LANES * blocks_for(branches);
    changed = {0, branches};
    if (branches > 1 && span.length < tables.dim) {
      changed = {branches, 0};
      each_unit<true>(tables, stage, span, [&](i32 leaf) {
        changed.first = smaller(changed.first, leaf / BRANCH_LEAVES);
        changed.end = larger(changed.end, leaf / BRANCH_LEAVES + 1);
      });
    }
  }
};

GPUDE_INLINE void copy_tree(const Tables& tables, Stage stage, Span span, const Real* from,
                            Real* to) {
  const Tree tree(tables, stage, span);
  constexpr i32 BLOCKS = BRANCH_LEAVES / LANES;
  if (tree.branches > 1)
    copy_blocks(from + tree.totals, to + tree.totals, 0, blocks_for(tree.branches));
  copy_blocks(from + tree.leaves, to + tree.leaves, tree.changed.first * BLOCKS,
              smaller(tree.changed.end * BLOCKS, blocks_for(stage.units)));
}

GPUDE_INLINE void copy_rows(const Tables&, Stage stage, Span, const Real* from, Real* to) {
  copy_blocks(from + stage.output, to + stage.output, 0, blocks_for(stage.rows));
}

// Folds one long row.
template <class Fold, class Term>
GPUDE_INLINE void fold_tree(const Evaluation& at, Stage stage, Term term) {
  const Tree tree(at, stage, at.span);
  Real* leaves = at.cache + tree.leaves;
  Real* totals = at.cache + tree.totals;
  each_unit<true>(at, stage, at.span, [&](i32 leaf) {
    const i32 column = leaf * LANES;
    Reals terms = term(0, column);
    if (column + LANES > stage.width)
      terms = select(lane_number() < Real(stage.width - column), terms, Reals(Fold::identity()));
    const Real folded = fold_lanes<Fold>(terms);
    if (is_first_lane())
      leaves[leaf] = folded;
  });
  sync_lanes();
  Real total = 0;
  for (i32 branch = tree.changed.first; branch < tree.changed.end; ++branch) {
    const i32 first = branch * BRANCH_LEAVES;
    total = fold<Fold>(smaller(BRANCH_LEAVES, stage.units - first),
                       [&](i32 leaf) { return load(leaves + first + leaf); });
    if (is_first_lane())
      totals[branch] = total;
  }
  if (tree.branches > 1) {
    sync_lanes();
    total = fold<Fold>(tree.branches, [&](i32 branch) { return load(totals + branch); });
  }
  publish(at.cache[stage.output], total);
}

// Folds each row. Sparse results outlive the evaluation, so they go to the cache.
template <bool SPARSE, class Fold, class Term>
GPUDE_INLINE void fold_rows(const Evaluation& at, Stage stage, Term term) {
  Real* output = (SPARSE ? at.cache : at.scratch) + stage.output;
  each_unit<SPARSE>(at, stage, at.span, [&](i32 row) {
    const Real folded = fold<Fold>(stage.width, [&](i32 column) { return term(row, column); });
    if (is_first_lane())
      output[row] = folded;
  });
  sync_lanes();
}

// Calls `work(row, output)` with each row's place in the scratch area.
template <bool SPARSE, class Work>
GPUDE_INLINE void write_rows(const Evaluation& at, const Stage& stage, Work work) {
  const i32 stride = LANES * blocks_for(stage.width);
  each_unit<SPARSE>(at, stage, at.span,
                    [&](i32 row) { work(row, at.scratch + stage.output + row * stride); });
  sync_lanes();
}

template <bool SPARSE, class Term>
GPUDE_INLINE void store_rows(const Evaluation& at, Stage stage, Term term) {
  write_rows<SPARSE>(at, stage, [&](i32 row, Real* output) {
    for (i32 column = 0; column < stage.width; column += LANES)
      store(output + column, term(row, column));
  });
}

template <bool SPARSE, class Term>
GPUDE_INLINE void scan_rows(const Evaluation& at, Stage stage, Term term) {
  write_rows<SPARSE>(at, stage, [&](i32 row, Real* output) {
    Reals carry = Real(0);
    for (i32 column = 0; column < stage.width; column += LANES) {
      const Reals sums = scan_lanes(term(row, column));
      store(output + column, sums + carry);
      carry = carry + lane_value<LANES - 1>(sums);
    }
  });
}

// Row times matrix. Each output is one chain of fused products in ascending order; PANEL columns
// advance together to hide the latency of those chains. The matrix is stored panel by panel.
constexpr i32 PANEL = 4 * LANES;

template <bool SPARSE>
GPUDE_INLINE void multiply_rows(const Evaluation& at, Stage stage, const Real* input, i32 depth,
                                const Real* matrix) {
  write_rows<SPARSE>(at, stage, [&](i32 row, Real* output) {
    const Real* factors = input + row * LANES * blocks_for(depth);
    const Real* entries = matrix;
    for (i32 column = 0; column < stage.width; column += PANEL) {
      Reals sums[PANEL / LANES] = {};
      for (i32 k = 0; k < depth; ++k, entries += PANEL) {
        const Reals factor = factors[k];
        GPUDE_UNROLL
        for (int block = 0; block < PANEL / LANES; ++block)
          sums[block] = fma(factor, load(entries + block * LANES), sums[block]);
      }
      GPUDE_UNROLL
      for (int block = 0; block < PANEL / LANES; ++block)
        if (column + block * LANES < stage.width)
          store(output + column + block * LANES, sums[block]);
    }
  });
}

} // namespace gpude

// Arithmetic on the buckets of a numeric field.

/** @typedef {{from: number, to: number, count: number}} Bucket `to` is excluded. */

/**
 * @param {Bucket[][]} distributions Each in rising order.
 * @returns {Bucket[]} Their sum, in rising order.
 */
export function merge(distributions) {
  if (distributions.length === 1) return distributions[0];
  /** @type {Map<number, Bucket>} */
  const merged = new Map();
  for (const buckets of distributions) {
    for (const { from, to, count } of buckets) {
      const known = merged.get(from);
      if (known) known.count += count;
      else merged.set(from, { from, to, count });
    }
  }
  return [...merged.values()].sort((a, b) => a.from - b.from);
}

/**
 * How many events there are in a range, and their sum if each is in the middle of its bucket.
 * @param {Bucket[]} buckets
 * @param {{from: number, to: number}} range
 */
export function sumUp(buckets, range = { from: 0, to: Infinity }) {
  let [total, weight] = [0, 0];
  for (const { from, to, count } of buckets) {
    if (from < range.from || from >= range.to) continue;
    total += count;
    weight += (count * (from + to - 1)) / 2;
  }
  return { total, weight };
}

/**
 * The bucket that holds a percentile, and the share of its count that is up to there.
 * @param {Bucket[]} buckets
 * @param {number} share From 0 to 1.
 * @returns {Bucket & {depth: number} | undefined} Nothing if nothing happened.
 */
export function bucketAt(buckets, share) {
  let remaining = share * buckets.reduce((sum, it) => sum + it.count, 0);
  for (const it of buckets) {
    if (it.count > 0 && remaining <= it.count) return { ...it, depth: remaining / it.count };
    remaining -= it.count;
  }
  return undefined;
}

/**
 * @param {Bucket[]} buckets
 * @param {number} share From 0 to 1.
 * @param {boolean} [continuous] If not, a bucket's last amount is one before its end.
 * @returns {number | undefined} Nothing if nothing happened.
 */
export function percentile(buckets, share, continuous) {
  const it = bucketAt(buckets, share);
  return it && it.from + (it.to - (continuous ? 0 : 1) - it.from) * it.depth;
}

/**
 * The nearest bound between buckets, which have two significant digits. A range between such
 * bounds splits no bucket, so its count is exact and a predicate on it matches the same events.
 * @param {number} amount
 * @param {number} grain The narrowest that a bucket gets.
 */
export function snap(amount, grain) {
  const width = Math.max(grain, 10 ** (Math.floor(Math.log10(Math.max(amount, 1))) - 1));
  return Math.round(amount / width) * width;
}

/**
 * The band that a row belongs to: its hill in the profile, out to the valleys on both sides.
 * @param {number[]} profile How dense each row is.
 * @param {number} row
 * @returns {[number, number] | undefined} The first and last row; nothing in empty space.
 */
export function bandAround(profile, row) {
  const at = (/** @type {number} */ n) => profile[n] ?? 0;
  const smooth = (/** @type {number} */ n) => (at(n - 1) + 2 * at(n) + at(n + 1)) / 4;
  if (smooth(row) === 0) return undefined;
  let peak = row;
  for (const step of smooth(row + 1) > smooth(row - 1) ? [1, -1] : [-1, 1]) {
    while (smooth(peak + step) > smooth(peak)) peak += step;
  }
  /** @param {number} step */
  const foot = (step) => {
    let lowest = peak;
    for (let n = peak + step; at(n) > smooth(peak) / 50; n += step) {
      if (smooth(n) <= smooth(lowest)) lowest = n;
      // A ripple is part of the band. A real rise is the next band.
      else if (smooth(n) > 1.5 * smooth(lowest)) break;
    }
    return lowest;
  };
  // A click in the thin tail of a hill takes in the tail up to there.
  const rows = [foot(-1), foot(1), ...(at(row) > 0 ? [row] : [])];
  return [Math.min(...rows), Math.max(...rows)];
}

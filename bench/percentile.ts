/** The value that `share` of the sorted values do not exceed, to one decimal. */
export function percentile(sorted: readonly number[], share: number): number {
  return Number(sorted[Math.ceil(share * sorted.length) - 1]?.toFixed(1));
}

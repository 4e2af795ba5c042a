// Sums, products and divisors.

export function sum(values: readonly number[]): number {
  return values.reduce((a, b) => a + b, 0);
}

export function product(values: readonly number[]): number {
  return values.reduce((a, b) => a * b, 1);
}

export function gcd(a: number, b: number): number {
  while (b) [a, b] = [b, a % b];
  return a;
}

/** In rising order. */
export function divisorsOf(value: number): number[] {
  const small = Array.from({ length: Math.floor(Math.sqrt(value)) }, (_, i) => i + 1).filter((i) => value % i === 0);
  return [...new Set([...small, ...small.toReversed().map((i) => value / i)])];
}

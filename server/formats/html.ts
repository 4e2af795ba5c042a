export function htmlReport(a: unknown, b: unknown): string {
  return '';
}

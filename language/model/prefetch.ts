export const PREFETCH_SETTINGS = {};

export interface PrefetchMethod {
  kind: 'prefetch';
}

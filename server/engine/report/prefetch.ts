export interface PrefetchReport {
  kind: 'prefetch';
}

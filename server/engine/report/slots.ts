export interface SlotsReport {
  kind: 'slots';
}

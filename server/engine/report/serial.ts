export interface SerialReport {
  kind: 'serial';
}

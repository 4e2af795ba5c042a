export interface StagesReport {
  kind: 'pipeline';
}

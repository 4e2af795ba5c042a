export interface MeshReport {
  kind: 'mesh';
}

export const MESH_SETTINGS = {};

export interface MeshMethod {
  kind: 'mesh';
}

export interface Mesh {
  path: string;
}

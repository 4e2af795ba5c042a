import type { MeshReport } from './mesh.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentMesh(own: MeshReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}

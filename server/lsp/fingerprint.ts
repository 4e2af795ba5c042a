import { createHash } from 'node:crypto';
import type { Study } from '../../language/model/study.js';

const known = new WeakMap<object, string>();

/** A digest of plain data that ignores where in the source it stands. */
export function digest(value: unknown): string {
  const json = JSON.stringify(value, (key, own: unknown) => (key === 'source' ? undefined : own));
  return createHash('sha1').update(json).digest('base64');
}

/** Workloads and accelerators are shared between a file's studies, so each is digested once. */
function sharedDigest(value: object): string {
  if (!known.has(value)) known.set(value, digest(value));
  return known.get(value)!;
}

/** Equal for studies that give the same figures. */
export function fingerprintOf(study: Study): string {
  const designs = study.designs.map((design) => ({
    ...design,
    hardware: sharedDigest(design.hardware),
    variant: design.variant && sharedDigest(design.variant),
  }));
  return digest({ ...study, workload: sharedDigest(study.workload), designs });
}

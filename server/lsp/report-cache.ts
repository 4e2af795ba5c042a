import type { Study } from '../../language/model/study.js';
import { ProfileCache } from '../engine/count/traffic.js';
import { evaluateStudy } from '../engine/explore/study.js';
import type { Report } from '../engine/report/report.js';
import { fingerprintOf } from './fingerprint.js';
import { Recent } from '../engine/search/recent.js';

const MOST_MAPPINGS = 2000;

/** The last report of each fixed mapping, so that an edit costs only the mappings whose meaning it changes. */
export class ReportCache {
  /** How many reports it had to compute. */
  misses = 0;
  private readonly entries = new Recent<{ fingerprint: string; study: Study; report: Report }>(MOST_MAPPINGS);
  private readonly profiles = new ProfileCache();
  /** Workloads and accelerators are shared between mappings, so each is moved once for each new version. */
  private readonly movedTo = new WeakMap<object, WeakRef<object>>();

  of(study: Study): Report {
    const [key, fingerprint] = [`${study.source?.uri} ${study.name}`, fingerprintOf(study)];
    const known = this.entries.get(key);
    if (known?.fingerprint === fingerprint) {
      this.move(known.study, study);
      return known.report;
    }
    this.misses++;
    const report = evaluateStudy(study, {}, this.profiles);
    this.entries.set(key, { fingerprint, study, report });
    return report;
  }

  /** A report shares its spans with the study that it was made from, so moving those moves the report's. */
  private move(old: object, current: object): void {
    if (old === current) return;
    if ('layers' in old || 'memories' in old) {
      if (this.movedTo.get(old)?.deref() === current) return;
      this.movedTo.set(old, new WeakRef(current));
    }
    const [from, to] = [old, current] as Record<string, unknown>[];
    for (const key in from) {
      const value = from[key];
      if (typeof value !== 'object' || value === null) continue;
      if (key === 'source') Object.assign(value, to[key]);
      else this.move(value, to[key] as object);
    }
  }
}

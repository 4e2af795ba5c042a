import { isSweep, type Study } from '../../language/model/study.js';
import type { Part } from '../engine/fusion/group.js';
import type { Report } from '../engine/report/report.js';
import type { WorkerPool } from '../jobs/pool.js';
import { runInPool } from '../jobs/run.js';
import { fingerprintOf } from './fingerprint.js';
import { Recent } from '../engine/search/recent.js';

const MOST_KEPT = 16;
/** A background search of a whole network ends after this long, with its gap. */
const MOST_SECONDS = 20;

const MOST_PREPARED = 4;
const PAUSE_MS = 800;

const keyOf = (study: Study): string => fingerprintOf({ ...study, name: '' });

/** A search's report, with the layers and groups that it describes. */
export type Found = Report & { parts: Part[] };
export type Optimum = Found | { error: string };

/** A study with its loops and keeps left to the mapper, for the layers that it maps. If it fuses some, so may the mapper. */
export function opened(study: Study, report: Pick<Report, 'layers' | 'groups'>): Study {
  const names = new Set(report.layers.map(({ name }) => name));
  const layers = study.workload.layers.filter(({ name }) => names.has(name));
  const others = study.workload.layers.filter(({ name }) => !names.has(name));
  const wanted = new Set(others.flatMap(({ inputs }) => inputs.map(({ tensor }) => tensor)));
  const tensors = study.workload.tensors.map((tensor) =>
    tensor.role === 'tensor' && wanted.has(tensor.name) ? { ...tensor, role: 'output' as const } : tensor,
  );
  const fuseLayers = Math.max(study.settings.fuseLayers, ...report.groups.map((group) => group.layers.length));
  const settings = report.groups.length > 0 ? { ...study.settings, fuse: 'any' as const, fuseLayers } : study.settings;
  const scopes = study.systolic?.scopes.map((scope) => ({
    ...scope,
    layers: scope.layers?.filter(({ text }) => names.has(text)),
  }));
  return {
    ...study,
    systolic: scopes && { ...study.systolic!, scopes },
    workload: { ...study.workload, layers, tensors },
    settings: { ...settings, level: 'loops' },
    tree: [{ kind: 'auto' }],
  };
}

/** A sweep or a front can take minutes, which only the user should start. */
export function isQuick(study: Study): boolean {
  return !isSweep(study) && study.designs[0].objectives.length === 1;
}

/** Searches in the background for hovers and code actions. Editing a mapping's loops does not start a new one. */
export class Optima {
  private readonly searches = new Recent<Promise<Optimum>>(MOST_KEPT);
  private pause?: NodeJS.Timeout;
  private current?: { key: string; abort: AbortController };

  constructor(private readonly pool: WorkerPool) {}

  /** The study's result, or nothing if it takes longer than `waitMs`. The search goes on until another is asked for. */
  async of(study: Study, waitMs: number): Promise<Optimum | undefined> {
    const key = keyOf(study);
    const search = this.searches.get(key) ?? this.start(key, study);
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), waitMs)));
    return Promise.race([search, timeout]).finally(() => clearTimeout(timer));
  }

  /** The same, without starting a search. */
  known(study: Study): Promise<Optimum | undefined> {
    return this.searches.get(keyOf(study)) ? this.of(study, 0) : Promise.resolve(undefined);
  }

  /** Once the user has paused, searches these one by one while nothing else is asked for. */
  prepare(studies: Study[]): void {
    clearTimeout(this.pause);
    this.pause = setTimeout(() => {
      const next = studies.slice(0, MOST_PREPARED).find((study) => !this.searches.get(keyOf(study)));
      if (next && !this.current) void this.start(keyOf(next), next).then(() => this.prepare(studies));
    }, PAUSE_MS).unref();
  }

  private start(key: string, study: Study): Promise<Optimum> {
    if (this.current) {
      this.current.abort.abort();
      this.searches.delete(this.current.key);
    }
    const own = (this.current = { key, abort: new AbortController() });
    let parts: Part[] = [];
    const search = runInPool(study, this.pool, {
      seconds: MOST_SECONDS,
      signal: own.abort.signal,
      onParts: (found) => (parts = found),
    })
      .then((report) => ({ ...report, parts }))
      .catch((error: Error) => ({ error: error.message }))
      .finally(() => {
        if (this.current === own) this.current = undefined;
      });
    this.searches.set(key, search);
    return search;
  }
}

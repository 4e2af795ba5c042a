import { InputError, type Span } from '../../language/model/problem.js';
import { isBriefSearch, type Study } from '../../language/model/study.js';
import { ProfileCache } from '../engine/count/traffic.js';
import { evaluateStudy } from '../engine/explore/study.js';
import type { Report } from '../engine/report/report.js';
import { fingerprintOf } from './fingerprint.js';
import { Recent } from '../engine/search/recent.js';

const MOST_MAPPINGS = 2000;

/** Runs a study in a thread. */
export type Search = (study: Study, signal: AbortSignal) => Promise<Report>;

interface Entry {
  fingerprint: string;
  study: Study;
  /** Absent while its search is under way. */
  outcome?: Report | Error;
  search?: { done: Promise<void>; abort: AbortController };
}

type Sourced = { source: Span };

/** All that has a `source` in plain data. */
function sourced(data: object): Sourced[] {
  const all = new Set([data]);
  for (const own of all)
    for (const value of Object.values(own)) if (typeof value === 'object' && value !== null) all.add(value as object);
  return [...all].filter((own): own is Sourced => Boolean((own as Partial<Sourced>).source));
}

/** The last outcome of each mapping that is costed as the user types, so that an edit costs only those whose meaning it changes. */
export class ReportCache {
  /** How many reports it had to compute. */
  misses = 0;
  private readonly entries = new Recent<Entry>(MOST_MAPPINGS);
  private readonly profiles = new ProfileCache();
  /** Workloads and accelerators are shared between mappings, so each is moved once for each new version. */
  private readonly movedTo = new WeakMap<object, WeakRef<object>>();
  private readonly searches = new WeakMap<Study, Promise<void>>();

  constructor(private readonly search: Search) {}

  /** Nothing while a brief search is under way. */
  of(study: Study): Report | undefined {
    const [key, fingerprint] = [`${study.source?.uri} ${study.name}`, fingerprintOf(study)];
    let entry = this.entries.get(key);
    if (entry?.fingerprint === fingerprint) this.move(entry.study, study);
    else {
      this.misses++;
      entry?.search?.abort.abort();
      entry = { fingerprint, study };
      if (isBriefSearch(study)) this.start(entry);
      else entry.outcome = this.evaluate(study);
      this.entries.set(key, entry);
    }
    if (entry.outcome) this.searches.delete(study);
    else this.searches.set(study, entry.search!.done);
    if (entry.outcome instanceof Error) throw entry.outcome;
    return entry.outcome;
  }

  /** The search for which `of` gave this study nothing. */
  awaited(study: Study): Promise<void> | undefined {
    return this.searches.get(study);
  }

  /** A simulation may take as long to fail as to end, so its fault is kept too. */
  private evaluate(study: Study): Report | Error {
    try {
      return evaluateStudy(study, {}, this.profiles);
    } catch (error) {
      if (study.method && error instanceof InputError) return error;
      throw error;
    }
  }

  /** A thread's outcome has copies of the study's spans, which are put back so that it moves with them. */
  private start(entry: Entry): void {
    const spans = new Map(sourced(entry.study).map(({ source }) => [JSON.stringify(source), source]));
    const keep = (outcome: Report | Error): void => {
      for (const own of sourced(outcome)) own.source = spans.get(JSON.stringify(own.source)) ?? own.source;
      entry.outcome = outcome;
    };
    const abort = new AbortController();
    entry.search = { abort, done: this.search(entry.study, abort.signal).then(keep, keep) };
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

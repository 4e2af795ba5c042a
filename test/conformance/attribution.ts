import { median } from '../support/reference.js';

/**
 * Sorts a peer's counts into equal, explained and unexplained.
 *
 * `model(rules)` computes a count with some of the peer's rules in force. A difference is explained only if the model
 * gives our count with none of them and the peer's with all; it is then put down to the rules that change the count.
 */
export class Attribution {
  equal = 0;
  explained = 0;
  unexplained = [];
  ratios = new Map();
  casesWithDifferences = new Set();

  constructor(rules) {
    this.rules = rules;
  }

  add(caseName, what, ours, theirs, model) {
    if (ours === theirs) {
      this.equal++;
      return;
    }
    this.casesWithDifferences.add(caseName);
    const [none, all] = [model(new Set()), model(new Set(this.rules))];
    if (none !== ours || all !== theirs) {
      this.unexplained.push(`${caseName} ${what}: ours ${ours} (model ${none}), theirs ${theirs} (model ${all})`);
      return;
    }
    this.explained++;
    let before = ours;
    this.rules.forEach((rule, i) => {
      const after = model(new Set(this.rules.slice(0, i + 1)));
      if (after !== before) this.ratios.set(rule, [...(this.ratios.get(rule) ?? []), after / before]);
      before = after;
    });
  }

  summary(peer, caseCount, energies, latencies) {
    const lines = this.rules.map((rule) => {
      const all = this.ratios.get(rule) ?? [];
      const finite = all.filter(Number.isFinite);
      const [low, middle, high] = [Math.min(...finite), median(finite), Math.max(...finite)].map((ratio) =>
        ratio?.toFixed(2),
      );
      return `  ${rule}: ${all.length} counts; theirs over ours ${low} to ${high}, median ${middle}`;
    });
    return [
      `${peer}: ${caseCount - this.casesWithDifferences.size} of ${caseCount} cases agree in every count. ` +
        `Counts: ${this.equal} equal, ${this.explained} explained, ${this.unexplained.length} unexplained.`,
      ...lines,
      ...this.unexplained.slice(0, 25).map((line) => `  unexplained: ${line}`),
      ratioSummary('Energy', energies),
      ratioSummary('Latency', latencies),
    ].join('\n');
  }
}

function ratioSummary(what, ratios) {
  const [low, middle, high] = [Math.min(...ratios), median(ratios), Math.max(...ratios)].map((ratio) =>
    ratio.toFixed(2),
  );
  return `${what}, theirs over ours: ${low} to ${high}, median ${middle}`;
}

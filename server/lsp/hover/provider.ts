import { AstUtils, CstUtils, type AstNode, type LangiumDocument } from 'langium';
import type { HoverProvider, LangiumServices } from 'langium/lsp';
import type { Hover, HoverParams } from 'vscode-languageserver';
import { spanOf } from '../../../language/elaborate/source.js';
import * as ast from '../../../language/generated/ast.js';
import { formatCount } from '../../../language/model/figures.js';
import { attempt } from '../../../language/model/problem.js';
import { presentationOf } from '../../engine/report/method-summary.js';
import type { Report } from '../../engine/report/report.js';
import { presentStreams } from '../../engine/report/streams-summary.js';
import { groupWith } from '../../engine/report/summary.js';
import type { StudyAnalysis } from '../../project/analysis.js';
import { isQuick, opened } from '../optima.js';
import { sameSpan } from '../positions.js';
import type { Session } from '../session.js';
import { instancesOf, layersBeneath, piecesOf, workloadAround } from '../symbols.js';
import { declarationAt } from '../targets.js';
import {
  boundsHover,
  computeHover,
  keepHover,
  layerCostHover,
  loopHover,
  mappingHover,
  memoryUseHover,
} from './costs.js';
import { layersHover, partHover, tensorHover, workloadHover } from './declarations.js';
import { groupHover, haloTable, intermediateHover } from './fusion.js';
import { instructionHover, loweredHover, objectHover } from './instructions.js';
import { bold, facts, paragraphs } from './markdown.js';
import { noteHover } from './notes.js';
import { distanceHover, searchHover } from './optimum.js';
import { executableHover, programHover } from './program.js';
import { dataflowHover } from './systolic.js';

/** How long a hover waits for the mapper before it shows what it has. */
const WAIT_MS = 600;
const MOST_MAPPINGS = 3;
const MOST_KEEPS = 4;

type Sections = (string | false | undefined)[];

export class CostHoverProvider implements HoverProvider {
  constructor(
    private readonly services: LangiumServices,
    private readonly session: Session,
  ) {}

  async getHoverContent(document: LangiumDocument, { position }: HoverParams): Promise<Hover | undefined> {
    const root = document.parseResult.value.$cstNode;
    const leaf = root && CstUtils.findLeafNodeAtOffset(root, document.textDocument.offsetAt(position));
    if (!leaf || leaf.hidden) return undefined;
    const node = leaf.astNode;
    const owner = AstUtils.getContainerOfType(node, ast.isStudy);
    const { studies } = await this.session.searchedAnalysisOf(document);
    const study = owner && studies.find((one) => one.node === owner);
    const declaration = declarationAt(this.session, leaf)?.node;
    const costs = study
      ? await this.inStudy(node, study)
      : ast.isInstruction(node)
        ? this.timingsOf(node)
        : this.notesOn(node, document);
    const runs = study ? [] : await this.runsOf(node);
    const described = costs.some(Boolean) ? costs : declaration ? this.describe(declaration, owner) : [];
    const comment = declaration && this.services.documentation.DocumentationProvider.getDocumentation(declaration);
    const value = [comment, ...described, ...runs].filter(Boolean).join('\n\n---\n\n');
    return value ? { contents: { kind: 'markdown', value }, range: leaf.range } : undefined;
  }

  private async inStudy(node: AstNode, { node: owner, study, report }: StudyAnalysis): Promise<Sections> {
    if (!study) return [];
    const { optima } = this.session;
    if (node === owner || ast.isAuto(node)) {
      if (study.workload.program && (report ?? isQuick(study)))
        return [programHover(report ?? (await optima.of(study, WAIT_MS)))];
      if (!report) return [isQuick(study) && searchHover(await optima.of(study, WAIT_MS))];
      const optimum =
        isQuick(study) &&
        report.layers.length > 0 &&
        !report.instructionLevel &&
        (await optima.of(opened(study, report), WAIT_MS));
      return [mappingHover(report), optimum !== false && distanceHover(study, report, optimum)];
    }
    if (report?.method) return [noteHover(presentationOf(report)!, node)];
    const statement = AstUtils.getContainerOfType(node, ast.isStatement);
    if (!report || !statement) return [];
    const { hardware } = study.designs[0];
    const here = (item: { source?: Report['source'] }): boolean => sameSpan(item.source, spanOf(statement));
    switch (statement.$type) {
      case 'Keep': {
        if (report.layers.length === 0) return [];
        if (ast.isPath(node)) return [memoryUseHover(node.parts.join('.'), report, report.name)];
        const isMeant = (own: { tensor: string; source?: Report['source'] }): boolean =>
          here(own) && (!ast.isWord(node) || node.text === own.tensor);
        const keeps = report.layers.flatMap((layer) =>
          layer.keeps.filter(isMeant).map((keep) =>
            keepHover(
              keep,
              layer,
              hardware.memories.find(({ path }) => path === keep.memory)!,
              Boolean(groupWith(report, layer.name)),
            ),
          ),
        );
        return [
          ...report.groups.flatMap(({ intermediates }) => intermediates.filter(isMeant).map(intermediateHover)),
          ...keeps,
        ]
          .slice(0, MOST_KEEPS)
          .concat((report.streams && noteHover(presentStreams(report.streams), statement)) ?? []);
      }
      case 'Loop': {
        const loops = report.layers.flatMap(({ name, loops: own }) =>
          own.flatMap((loop, i) => {
            const whole = study.workload.layers
              .find((layer) => layer.name === name)
              ?.ranks.find((rank) => rank.name === loop.rank);
            return here(loop)
              ? loopHover(loop, own[i - 1]?.tile[loop.rank] ?? whole?.size ?? loop.by * loop.trips)
              : [];
          }),
        );
        return [...new Set(loops), ...report.groups.map((group) => group.loops.some(here) && haloTable(group))];
      }
      case 'Branch': {
        const group = statement.mode !== 'separately' && groupWith(report, layersBeneath(statement)[0]);
        return [group && groupHover(group)];
      }
      case 'Compute': {
        const lowered = report.instructionLevel?.layers.find(({ name }) => name === statement.layer.text);
        const instructions = lowered && loweredHover(lowered, report.name);
        const layer = report.layers.find(({ computeSource }) => here({ source: computeSource }));
        if (!layer) return [instructions];
        if (layer.systolic) return [dataflowHover(layer), layerCostHover(layer, report.name)];
        const unit = hardware.units.find(({ path }) => path === layer.unit)!;
        return [layerCostHover(layer, report.name), computeHover(layer, unit), boundsHover(layer), instructions];
      }
      default:
        return [];
    }
  }

  /** A program's profile under the open mappings that run it, or else under the first that is too long for a keystroke. */
  private async runsOf(node: AstNode): Promise<Sections> {
    const declaration = ast.isWorkload(node) ? node : AstUtils.getContainerOfType(node, ast.isElf)?.$container;
    if (!declaration?.elf) return [];
    const studies = this.session.openStudies().filter((own) => own.node.workload.workload.ref === declaration);
    const reports = studies.flatMap(({ report }) => report ?? []).slice(0, MOST_MAPPINGS);
    const long = reports.length === 0 && studies.find(({ study }) => study && isQuick(study))?.study;
    return long ? [programHover(await this.session.optima.of(long, WAIT_MS))] : reports.map(programHover);
  }

  /** What the open mappings say of a task, a channel or a part. */
  private notesOn(node: AstNode, document: LangiumDocument): Sections {
    const isShown =
      node.$cstNode &&
      (ast.isTask(node) ||
        ast.isChannel(node) ||
        ast.isPart(node) ||
        AstUtils.getContainerOfType(node, ast.isWiring) ||
        AstUtils.getContainerOfType(node, ast.isDependency));
    const hovers = (isShown ? this.session.openStudies() : []).flatMap(({ report }) => {
      const presentation = report && presentationOf(report);
      const text = presentation && noteHover(presentation, node);
      return text ? paragraphs(`Under ${bold(report.name)}`, text) : [];
    });
    if (hovers.length > 0 || !isShown) return hovers.slice(0, MOST_MAPPINGS);
    return [noteHover(presentStreams(this.session.analysisOf(document).streams), node)];
  }

  /** A kernel is timed by each open mapping that runs it. */
  private timingsOf(node: ast.Instruction): Sections {
    const hovers = this.session.openStudies().flatMap(({ report }) => {
      const index = report?.instructionLevel?.written.findIndex(({ source }) => sameSpan(source, spanOf(node))) ?? -1;
      return index < 0 ? [] : instructionHover(report!.instructionLevel!, index, report!.name);
    });
    return hovers.slice(0, MOST_MAPPINGS);
  }

  private describe(node: AstNode, study?: ast.Study): Sections {
    const { session } = this;
    const reports = (): Report[] => session.openStudies().flatMap(({ report }) => report ?? []);
    const own = (item: { source?: Report['source'] }): boolean => sameSpan(item.source, spanOf(node, 'name'));
    if (ast.isWorkload(node)) {
      const workload = study
        ? session.elaborator.subjectOf(study).workload
        : attempt([], () => session.elaborator.workload(node));
      if (workload?.system)
        return [
          `${formatCount(workload.system.tasks.length)} tasks and ${formatCount(workload.system.channels.length)} channels.`,
        ];
      if (workload?.program) return [executableHover(workload.program)];
      if (workload?.kernel) return [`A kernel of about ${formatCount(workload.kernel.length)} instructions.`];
      return [workload && workloadHover(workload)];
    }
    if (ast.isTensor(node))
      return workloadAround(session, node)?.tensors.filter(own).slice(0, 1).map(tensorHover) ?? [];
    if (ast.isEinsum(node) || ast.isApplication(node)) {
      const isMade = ({ name }: { name: string }): boolean => piecesOf(node.$container.nodes, name)[0]?.node === node;
      const layers = workloadAround(session, node)?.layers.filter((layer) => own(layer) || isMade(layer)) ?? [];
      const costs = reports().flatMap((report) => [
        ...report.layers.filter(own).map((layer) => layerCostHover(layer, report.name)),
        ...(report.instructionLevel?.layers ?? []).filter(own).map((layer) => loweredHover(layer, report.name)),
        ...(presentationOf(report)?.notes ?? [])
          .filter(own)
          .map((note) => paragraphs(`Under ${bold(report.name)}`, facts(note.facts))),
      ]);
      return [layers.length > 0 && layersHover(layers), ...costs.slice(0, MOST_MAPPINGS)];
    }
    if (ast.isPart(node) || ast.isClass(node)) {
      const uses = reports().flatMap((report) => [
        ...Object.entries(report.memories).flatMap(([path, memory]) =>
          own(memory) && report.layers.length > 0 ? memoryUseHover(path, report, report.name) : [],
        ),
        ...(report.instructionLevel?.objects ?? []).filter(own).map((use) => objectHover(use, report.name)),
        ...report.layers
          .slice(0, 1)
          .flatMap((layer) => (this.isUnitOf(node, report, layer.unit) ? layerCostHover(layer, report.name) : [])),
      ]);
      return [
        paragraphs(...instancesOf(session, node, study).slice(0, 1).map(partHover)),
        ...uses.slice(0, MOST_MAPPINGS),
      ];
    }
    return [];
  }

  private isUnitOf(node: AstNode, report: Report, path: string): boolean {
    const { study } = this.session.openStudies().find((one) => one.report === report)!;
    return study!.designs[0].hardware.units.some(
      (unit) => unit.path === path && sameSpan(unit.source, spanOf(node, 'name')),
    );
  }
}

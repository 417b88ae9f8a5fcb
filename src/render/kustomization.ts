import { isMap, parseDocument, visit } from 'yaml';
import { isRecord } from '../system/record.js';
import { invalid } from './identify.js';

export const kustomizationNames = ['kustomization.yaml', 'kustomization.yml', 'Kustomization'];

/** The fields whose entries can name another kustomization. */
const baseFields = ['resources', 'bases', 'components', 'generators', 'transformers', 'validators'];

/** What we need to know of a kustomization file. kustomize judges the rest. */
export class Kustomization {
  private readonly document;
  private readonly fields: Record<string, unknown>;

  constructor(
    private readonly text: string,
    name: string,
  ) {
    this.document = parseDocument(text, {
      version: '1.1',
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'silent',
    });
    const [error] = this.document.errors.filter(
      ({ code }) => !['BAD_INDENT', 'MULTIPLE_DOCS'].includes(code),
    );
    const where = `${name}:${text.slice(0, error?.pos[0] ?? 0).split('\n').length}`;
    // The parser's message may quote a secretGenerator's literal; its code cannot.
    if (error)
      throw invalid(where, `this is not valid YAML: ${error.code.toLowerCase().replaceAll('_', ' ')}`);
    let fields: unknown;
    try {
      fields = this.document.toJS({ maxAliasCount: 10_000 });
    } catch {
      throw invalid(name, 'an alias has no anchor, or aliases multiply past the limit');
    }
    this.fields = isRecord(fields) ? fields : {};
  }

  /** Paths and URLs that may be files or other kustomizations. */
  references(): string[] {
    const entries = baseFields.flatMap((field) => listAt(this.fields, field));
    return entries.filter((entry): entry is string => typeof entry === 'string' && !entry.includes('\n'));
  }

  /** Every string in it, for a search of what it reads in other ways. */
  strings(): string[] {
    const strings: string[] = [];
    visit(this.document, {
      Scalar(_, { value }) {
        if (typeof value === 'string') strings.push(value);
      },
    });
    return strings;
  }

  /** What its secretGenerators are made from. */
  secretSources(): { literals: string[]; files: string[] } {
    const generators = listAt(this.fields, 'secretgenerator');
    const valuesOf = (...fields: string[]): string[] =>
      generators
        .flatMap((generator) => fields.flatMap((field) => listAt(generator, field)))
        .map((entry) => String(entry).replace(/^[^=]*=/, ''));
    return { literals: valuesOf('literals'), files: valuesOf('files', 'envs', 'env') };
  }

  /** The key that a `# kube-applier: key_name` comment above a reference selects. */
  keyFor(reference: string): string | undefined {
    const [start] = this.rangesOf(reference)[0] ?? [];
    const above = this.text
      .slice(0, start ?? 0)
      .split('\n')
      .at(-2);
    return /^\s*#\s*kube-applier:\s*(key_[\w.-]+)/.exec(above ?? '')?.[1];
  }

  /** The text with references replaced, and otherwise as written. */
  rewritten(replacements: ReadonlyMap<string, string>): string {
    const edits = [...replacements].flatMap(([from, to]) =>
      this.rangesOf(from).map((range) => ({ range, to })),
    );
    return edits
      .sort((a, b) => b.range[0] - a.range[0])
      .reduce((text, { range: [start, end], to }) => {
        const lineEnd = text[end - 1] === '\n' ? '\n' : '';
        return text.slice(0, start) + JSON.stringify(to) + lineEnd + text.slice(end);
      }, this.text);
  }

  /** Whether a `buildMetadata` line can be appended without changing anything else. */
  canTakeBuildMetadata(): boolean {
    const { contents } = this.document;
    const startsLine = (at: number): boolean => at === 0 || this.text[at - 1] === '\n';
    const isPlain = isMap(contents) && !contents.flow && startsLine(contents.range[0]);
    return (
      isPlain &&
      !/buildmetadata/i.test(this.text) &&
      !/^(---|\.\.\.)/m.test(this.text.slice(contents.range[0]))
    );
  }

  private rangesOf(value: string): [number, number][] {
    const ranges: [number, number][] = [];
    visit(this.document, {
      Scalar(key, node) {
        if (typeof key === 'number' && node.value === value && node.range)
          ranges.push([node.range[0], node.range[1]]);
      },
    });
    return ranges;
  }
}

/** kustomize matches field names as Go's JSON decoder does: in any case. */
function listAt(map: unknown, field: string): unknown[] {
  const entries = Object.entries(isRecord(map) ? map : {});
  return entries
    .filter(([key]) => key.toUpperCase() === field.toUpperCase())
    .flatMap(([, value]) => value ?? []);
}

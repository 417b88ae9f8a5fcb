import { Failure } from '../system/failure.js';
import { endOfJsonObject, parseJson } from '../system/json-stream.js';

export interface Piece {
  text: string;
  /** The line of the file that the text starts on. */
  line: number;
  /** Set if the text is JSON. */
  json?: unknown;
}

/** Cuts a file into documents where kubectl would: JSON objects in a row, or YAML between `---` lines. */
export function splitDocuments(content: string, file: string): Piece[] {
  const text = content.replace(/\r\n?/g, '\n');
  const pieces: Piece[] = [];
  let [at, line] = [0, 1];
  const advance = (to: number): void => {
    for (; at < to; at++) if (text[at] === '\n') line++;
  };
  for (;;) {
    const start = at + text.slice(at).search(/\S|$/);
    const end = text[start] === '{' ? endOfJsonObject(text, start) : undefined;
    const json = end === undefined ? undefined : parseJson(text.slice(start, end));
    if (end === undefined || json === undefined) {
      // What does not parse as JSON may still be YAML, unless it is plain by now that the file is JSON.
      if (pieces.length < 2 || start === text.length) break;
      advance(start);
      throw new Failure('InvalidManifest', `${file}:${line}: this is not valid JSON`);
    }
    advance(start);
    pieces.push({ text: text.slice(start, end), line, json });
    advance(end);
  }
  return pieces.concat(splitYaml(text.slice(at), line, file));
}

function splitYaml(text: string, firstLine: number, file: string): Piece[] {
  const pieces: Piece[] = [];
  let open: { lines: string[]; line: number } | undefined;
  const close = (): void => {
    if (open) pieces.push({ text: `${open.lines.join('\n')}\n`, line: open.line });
    open = undefined;
  };
  for (const [index, line] of text.replace(/\n$/, '').split('\n').entries()) {
    if (line.startsWith('---')) {
      if (!/^---\s*(#|$)/.test(line)) {
        throw new Failure(
          'InvalidManifest',
          `${file}:${firstLine + index}: only a comment may follow --- on its line`,
        );
      }
      close();
    } else if (open) open.lines.push(line);
    // Files that were joined keep their byte-order marks.
    else if (!/^\uFEFF? *(#|$)/.test(line))
      open = { lines: [line.replace(/^\uFEFF/, '')], line: firstLine + index };
  }
  close();
  return pieces;
}

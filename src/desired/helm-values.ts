import type { HelmSettings } from '../render/context.js';
import { asJson } from '../render/edit.js';
import { Failure } from '../system/failure.js';
import { decodeText } from '../system/text.js';
import { valuesItem } from '../waybill/render-spec.js';
import type { Waybill } from '../waybill/waybill.js';
import { type Reader, readSource } from './values.js';

/** `spec.helm`, with what its `valuesFrom` hold now. */
export async function readHelm(
  { metadata, spec }: Waybill,
  reader: Reader,
): Promise<HelmSettings | undefined> {
  if (!spec.helm?.valuesFrom) return spec.helm;
  const given: NonNullable<HelmSettings['given']> = [];
  for (const source of spec.helm.valuesFrom) {
    const { key = valuesItem, targetPath, optional, secret } = source;
    const { name, items } = await readSource(reader, metadata.namespace, source, 'spec.helm.valuesFrom');
    const bytes = items?.get(key);
    if (!bytes && optional) continue;
    if (!bytes)
      throw new Failure(
        secret ? 'SecretUnusable' : 'BadVariable',
        `spec.helm.valuesFrom: ${name} has no item ${key}`,
      );
    const label = `${name}: ${key}`;
    const text = decodeText(bytes, label);
    given.push({ label, text: targetPath ? documentOf(targetPath, text) : text, isSecret: !!secret });
  }
  return { ...spec.helm, given };
}

/** Values that hold one value, at a path whose dots may be escaped. */
function documentOf(path: string, text: string): string {
  const keys = (path.match(/(?:\\.|[^.])+/g) ?? []).map((key) => key.replace(/\\(.)/g, '$1'));
  return asJson(keys.reduceRight((value, key) => ({ [key]: value }), typed(text)));
}

/** The types of `--set` and Flux, but no lists or escapes, and no number that Helm would print as `1e+06`. */
function typed(text: string): unknown {
  if (/^(true|false|null|0|-?[1-9]\d{0,5})$/.test(text)) return JSON.parse(text);
  return /^(["'])(.*)\1$/s.exec(text)?.[2] ?? text;
}

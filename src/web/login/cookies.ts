import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { CookieOptions, Request, Response } from 'express';
import { Refusal } from '../refusal.js';

/** A browser keeps 4 KiB a cookie, and proxies often take 8 KiB of them. */
const parts = { length: 3600, most: 2 };
const [ivBytes, tagBytes] = [12, 16];

/**
 * Cookies that only the holders of a secret can read or make. Nothing is stored on the server, so they work on
 * every replica and across restarts. A value is bound to its cookie's name and to its time of expiry.
 */
export class SealedCookies {
  private readonly key: Buffer;
  private readonly prefix: string;
  private readonly options: CookieOptions;

  /** `scope` sets apart the sites that share a secret. */
  constructor({ secret, scope, secure }: { secret: string; scope: string; secure: boolean }) {
    this.key = Buffer.from(hkdfSync('sha256', secret, scope, 'kube-applier cookies', 32));
    // With __Host-, a sibling domain cannot plant a cookie.
    this.prefix = `${secure ? '__Host-' : ''}kube-applier-`;
    this.options = { httpOnly: true, sameSite: 'lax', secure, path: '/' };
  }

  set(response: Response, name: string, value: object, maxAge: number): void {
    const sealed = this.seal(name, { value, expires: Date.now() + maxAge });
    if (sealed.length > parts.length * parts.most)
      throw new Refusal(400, 'the login is too large for a cookie: have the provider send fewer groups');
    for (const [index, cookie] of this.namesOf(name).entries()) {
      const part = sealed.slice(index * parts.length, (index + 1) * parts.length);
      if (part) response.cookie(cookie, part, { ...this.options, maxAge });
      else response.clearCookie(cookie, this.options);
    }
  }

  /** What `set` was given; undefined if the cookie is missing, forged or expired. */
  get(request: Request, name: string): unknown {
    const jar = jarOf(request);
    const sealed = this.namesOf(name).map((cookie) => jar.get(cookie) ?? '');
    const opened = this.open(name, sealed.join(''));
    return opened && opened.expires > Date.now() ? opened.value : undefined;
  }

  clear(response: Response, name: string): void {
    for (const cookie of this.namesOf(name)) response.clearCookie(cookie, this.options);
  }

  /** The names of those that the browser holds, oldest first. */
  names(request: Request): string[] {
    return [...jarOf(request).keys()]
      .filter((cookie) => cookie.startsWith(this.prefix) && /^[\w-]+$/.test(cookie))
      .map((cookie) => cookie.slice(this.prefix.length));
  }

  private namesOf(name: string): string[] {
    return Array.from({ length: parts.most }, (_, index) => this.prefix + name + (index ? `.${index}` : ''));
  }

  private seal(name: string, content: object): string {
    const iv = randomBytes(ivBytes);
    const cipher = createCipheriv('aes-256-gcm', this.key, iv).setAAD(Buffer.from(name));
    const text = [cipher.update(deflateRawSync(JSON.stringify(content))), cipher.final()];
    return Buffer.concat([iv, cipher.getAuthTag(), ...text]).toString('base64url');
  }

  private open(name: string, sealed: string): { value: unknown; expires: number } | undefined {
    const bytes = Buffer.from(sealed, 'base64url');
    if (bytes.length <= ivBytes + tagBytes) return undefined;
    try {
      const decipher = createDecipheriv('aes-256-gcm', this.key, bytes.subarray(0, ivBytes));
      decipher.setAAD(Buffer.from(name)).setAuthTag(bytes.subarray(ivBytes, ivBytes + tagBytes));
      const text = Buffer.concat([decipher.update(bytes.subarray(ivBytes + tagBytes)), decipher.final()]);
      // It passed authentication, so `seal` wrote it.
      return JSON.parse(inflateRawSync(text).toString()) as { value: unknown; expires: number };
    } catch {
      return undefined;
    }
  }
}

/** Our own values are base64url, which needs no decoding. */
function jarOf(request: Request): Map<string, string> {
  const pairs = (request.get('cookie') ?? '').split(';').map((pair) => pair.trim().split('='));
  return new Map(pairs.map(([name = '', value = '']) => [name, value]));
}

import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { BlockList, type Socket, isIP } from 'node:net';
import type { Environment } from './child.js';

const loopback = 'localhost,127.0.0.0/8,::1';

/** The proxy that HTTPS_PROXY and NO_PROXY give an https:// URL. Other URLs, and loopback, have none. */
export function proxyFor(url: URL, env: Environment): URL | undefined {
  const proxy = env.https_proxy || env.HTTPS_PROXY;
  if (!proxy || url.protocol !== 'https:') return undefined;
  const exceptions = `${loopback},${env.no_proxy || env.NO_PROXY || ''}`.toLowerCase().split(/[\s,]+/);
  if (exceptions.some((entry) => covers(entry, url))) return undefined;
  const address = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (/^https?:/i.test(address) && URL.canParse(address)) return new URL(address);
  throw new Error('HTTPS_PROXY must be an http:// or https:// URL');
}

/** An entry is `*`, a range of addresses, or an address or a domain with or without a port. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const [, network = '', bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (bits) return isInRange(host, network, Number(bits));
  const domain = entry.replace(/^\*?\./, '');
  const names = [host, url.hostname, `${url.hostname}:${url.port || 443}`];
  return domain !== '' && names.some((name) => name === domain || name.endsWith(`.${domain}`));
}

function isInRange(host: string, network: string, bits: number): boolean {
  const version = isIP(host);
  if (version === 0 || version !== isIP(network) || bits > (version === 4 ? 32 : 128)) return false;
  const [range, family] = [new BlockList(), version === 4 ? 'ipv4' : 'ipv6'] as const;
  range.addSubnet(network, bits, family);
  return range.check(host, family);
}

/** A connection to the URL's host by way of its proxy; undefined if it has none. */
export async function tunnelTo(url: URL, env: Environment, signal: AbortSignal): Promise<Socket | undefined> {
  const proxy = proxyFor(url, env);
  if (!proxy) return undefined;
  const client = await (proxy.protocol === 'https:' ? import('node:https') : import('node:http'));
  const path = `${url.hostname}:${url.port || 443}`;
  const login = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = { Host: path, ...(proxy.username && { 'Proxy-Authorization': `Basic ${login}` }) };
  // Node would check the proxy's certificate against the Host header.
  const servername = isIP(proxy.hostname.replace(/^\[|\]$/g, '')) ? '' : proxy.hostname;
  const options = { method: 'CONNECT', path, headers, servername, signal, agent: false };
  const sent = client.request(proxy.origin, options).on('error', () => undefined);
  // These are the event's arguments.
  const [{ statusCode }, socket] = (await once(sent.end(), 'connect')) as [IncomingMessage, Socket];
  if (statusCode === 200) return socket;
  socket.destroy();
  throw new Error(`the proxy ${proxy.origin} answered HTTP ${statusCode ?? 0}`);
}

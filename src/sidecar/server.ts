import { createServer } from 'node:http';
import { messageOf } from '../system/failure.js';
import { listening } from '../system/listening.js';
import type { SyncMetrics } from './metrics.js';
import type { SyncOptions } from './options.js';

export const noProfiler = 'there is no Go profiler: kube-applier sync runs on Node.js';

interface Answer {
  status: number;
  text: string;
  type?: string;
}

/** Serves the metrics, and readiness on every other path, for as long as the process lives. */
export async function serve(
  { host, port, pprof }: NonNullable<SyncOptions['http']>,
  isReady: () => boolean,
  metrics: SyncMetrics | undefined,
): Promise<void> {
  const answer = async (path = ''): Promise<Answer> => {
    if (metrics && path === '/metrics') return { status: 200, ...(await metrics.page()) };
    if (pprof && /^\/debug\/pprof(\/|$)/.test(path)) return { status: 501, text: `${noProfiler}\n` };
    return isReady() ? { status: 200, text: '' } : { status: 503, text: 'repo is not ready\n' };
  };
  const server = createServer((request, response) => {
    void answer(request.url?.split('?')[0])
      .catch((error: unknown): Answer => ({ status: 500, text: `${messageOf(error)}\n` }))
      .then(({ status, text, type = 'text/plain; charset=utf-8' }) =>
        response.writeHead(status, { 'Content-Type': type, 'X-Content-Type-Options': 'nosniff' }).end(text),
      );
  });
  await listening(server.listen(port, host), '--http-bind');
}

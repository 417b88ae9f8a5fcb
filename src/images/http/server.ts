import { once } from 'node:events';
import { type Server, createServer } from 'node:http';
import express, { type ErrorRequestHandler, type Router } from 'express';
import { messageOf } from '../../system/failure.js';
import { listening } from '../../system/listening.js';
import type { Log } from '../../system/log.js';
import { valueAt } from '../../system/record.js';

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Address {
  /** Undefined for every interface. */
  host: string | undefined;
  port: number;
}

/** The 4xx or 5xx that an error stands for. Express also gives its own a `status`. */
function statusOf(error: unknown): number | undefined {
  const status = valueAt(error, 'status');
  return typeof status === 'number' ? status : undefined;
}

/** Serves routes under a prefix. Every error is answered as JSON. */
export function listen({ host, port }: Address, prefix: string, routes: Router, log: Log): Promise<Server> {
  const answerError: ErrorRequestHandler = (error: unknown, _request, response, next) => {
    const code = statusOf(error);
    if (code === undefined) log.error({ error: messageOf(error) }, 'a request failed');
    if (response.headersSent) next(error);
    else
      response
        .status(code ?? 500)
        .json({ code: code ?? 500, message: code ? messageOf(error) : 'see the log' });
  };
  const app = express()
    .disable('x-powered-by')
    .use((_request, response, next) => {
      response.set('x-content-type-options', 'nosniff');
      next();
    })
    .use(prefix || '/', routes)
    .use(() => {
      throw new HttpError(404, 'Not Found');
    })
    .use(answerError);
  const server = createServer({ requestTimeout: 60_000 }, app).listen(port, host);
  return listening(server, `${host ?? ''}:${port}`);
}

/** Stops listening, and gives requests under way a moment to be answered. */
export async function close(server: Server): Promise<void> {
  const timer = setTimeout(() => server.closeAllConnections(), 2000);
  await once(server.close(), 'close');
  clearTimeout(timer);
}

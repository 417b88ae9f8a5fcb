import { createHmac } from 'node:crypto';
import { type Request, Router } from 'express';
import { isSameSecret } from '../system/secret.js';

const bodyLimit = 25 * 2 ** 20; // GitHub's own cap.

// GitHub, Gitea, and both Bitbuckets, in that order.
const signatureHeaders = ['x-hub-signature-256', 'x-gitea-signature', 'x-hub-signature'];
const eventHeaders = ['x-github-event', 'x-gitea-event', 'x-gitlab-event', 'x-event-key'];
const pushEvents =
  /^(push|create|(Tag )?Push Hook|System Hook|repo:push|repo:refs_changed|mirror:repo_synchronized)$/;

/**
 * Push webhooks. A valid one only makes us fetch, so its body is hashed as it streams and never parsed or kept.
 * `readSecret` gives '' when webhooks are off.
 */
export function webhookRoutes(readSecret: () => Promise<string>, onPush: () => void): Router {
  return Router().post('/api/v1/webhook', async (request, response) => {
    const answer = (status: number, message: string): unknown =>
      response.status(status).json({ result: status < 300 ? 'success' : 'error', message });
    const secret = await readSecret();
    if (secret === '') return answer(404, 'webhooks are off: set -webhook-secret or -webhook-secret-file');
    const signature =
      Number(request.get('content-length') ?? 0) > bodyLimit ? undefined : await sign(request, secret);
    if (signature === undefined) return answer(413, `the body is larger than ${bodyLimit / 2 ** 20} MiB`);

    const signed = signatureHeaders.some((name) =>
      isSameSecret(request.get(name)?.replace(/^sha256=/, ''), signature),
    );
    if (!signed && !isSameSecret(request.get('x-gitlab-token'), secret))
      return answer(401, 'the signature or token does not match the secret');
    const event = eventHeaders.map((name) => request.get(name)).find(Boolean);
    if (event !== undefined && !pushEvents.test(event)) return answer(200, 'Not a push; ignored');
    onPush();
    return answer(202, 'Fetch queued');
  });
}

async function sign(request: Request, secret: string): Promise<string | undefined> {
  const hmac = createHmac('sha256', secret);
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > bodyLimit) return undefined;
    hmac.update(chunk);
  }
  return hmac.digest('hex');
}

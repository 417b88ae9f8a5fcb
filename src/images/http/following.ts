import { Router } from 'express';
import { oneLine, truncate } from '../../system/text.js';
import { type Annotated, isEnabled, nameOf } from '../follow/annotations.js';
import type { Follower, Report } from '../follow/follower.js';

const statuses = {
  patched: 'success',
  up_to_date: 'success',
  waiting: 'pending',
  skipped: 'skipped',
  failed: 'failure',
} as const;

/** The routes of gitops-operator. Without a follower, they tell of no Deployments. */
export function followRoutes(follower: Follower | undefined): Router {
  const tracked = (): Annotated[] => follower?.tracked() ?? [];
  return Router()
    .get(
      '/health',
      (_, response) => void response.json({ status: 'ok', tracked_deployments: tracked().length }),
    )
    .get('/status', (_, response) => void response.type('text').send(statusTable(tracked())))
    .get('/reconcile', async (_, response) => {
      response.json(((await follower?.reconcile()) ?? []).map(reportView));
    });
}

function reportView({ deployment, action, message, from, to }: Report) {
  const { name, namespace } = deployment;
  return {
    deployment: name,
    namespace,
    action,
    status: statuses[action],
    message,
    from_sha: from,
    to_sha: to,
  };
}

function statusTable(deployments: Annotated[]): string {
  const heading = ['NAMESPACE', 'DEPLOYMENT', 'ENABLED', 'BRANCH', 'IMAGE'];
  const rows = deployments.map((one) => {
    const { namespace, name } = nameOf(one);
    const { observe_branch: branch, image_name: image = '' } = one.settings;
    return [namespace, name, String(isEnabled(one)), branch || 'master', image].map((cell) =>
      truncate(oneLine(cell), 253),
    );
  });
  const table = [heading, ...rows];
  const widths = heading.map((_, column) => Math.max(...table.map((row) => row[column]?.length ?? 0)));
  const line = (row: string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return table.map((row) => `${line(row).trimEnd()}\n`).join('');
}

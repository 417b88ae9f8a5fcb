import { spawnSync } from 'node:child_process';
import { findProgram } from '../support/programs.js';
import type { ControlPlane } from './access.js';
import { isBuilt } from './build.js';
import { startLocalControlPlane } from './local.js';

/** Which control plane this machine can run, if any. `CONTROL_PLANE` overrides the choice. */
export function controlPlaneKind(): 'local' | 'k3s' | undefined {
  const chosen = process.env.CONTROL_PLANE;
  if (chosen === 'local' || chosen === 'k3s') return chosen;
  if (chosen) throw new Error(`CONTROL_PLANE must be local or k3s, not ${chosen}`);
  if (isBuilt() || findProgram('go')) return 'local';
  return findProgram('kubectl') && spawnSync('docker', ['info']).status === 0 ? 'k3s' : undefined;
}

export const noControlPlane = 'a control plane needs Go 1.26 or later, or else Docker and kubectl';

export async function startControlPlane(): Promise<ControlPlane> {
  const kind = controlPlaneKind();
  if (!kind) throw new Error(noControlPlane);
  return kind === 'local' ? startLocalControlPlane() : (await import('./k3s.js')).startK3sControlPlane();
}

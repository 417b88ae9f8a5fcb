import { messageOf } from '../system/failure.js';
import { shortHash } from '../waybill/results.js';
import type { ObjectResult } from '../waybill/status.js';
import type { Waybill } from '../waybill/waybill.js';
import { type Report, resultsOfReport, summarize } from './report.js';
import { errorMessageOf, heldMessage, statusAfter } from './run-status.js';
import type { Setup } from './setup.js';

/** The one place that tells of a finished run: metrics, log, events and status. False if the status was not written. */
export async function record(
  setup: Setup,
  waybill: Waybill,
  report: Report,
  signal: AbortSignal,
): Promise<boolean> {
  const { metrics, log, events, store } = setup;
  const { namespace } = waybill.metadata;
  const { type, dryRun, exitCodes, errors } = report;
  const results = resultsOfReport(report);
  const success = errors.length === 0;
  const seconds = (report.finished - report.started) / 1000;
  const pruned = results.filter(({ action }) => action === 'pruned').map(({ id }) => id);

  metrics.recordRun({
    namespace,
    success,
    dryRun,
    seconds,
    exitCodes,
    pruned: pruned.length,
    drifted: report.drifted.size,
  });
  const fields = { namespace, type, commit: report.commit?.hash, dryRun, seconds, pruned };
  if (success) log.info({ ...fields, result: summarize(results) }, 'run succeeded');
  else log.warn({ ...fields, error: errorMessageOf(errors) }, 'run failed');

  const told = Promise.all(eventsOf(report, results).map((event) => events.record(waybill, ...event)));
  try {
    await store.updateStatus(waybill, ({ status }) => statusAfter(status, waybill, report, results), signal);
    return true;
  } catch (error) {
    log.error({ namespace, error: messageOf(error) }, 'could not write the status');
    await events.record(waybill, 'Warning', 'WaybillUpdateStatusFailed', messageOf(error));
    return false;
  } finally {
    await told;
  }
}

function eventsOf(
  report: Report,
  results: ObjectResult[],
): [type: 'Normal' | 'Warning', reason: string, message: string][] {
  const { errors, held, drifted, commit, outline, dryRun } = report;
  const events: ReturnType<typeof eventsOf> = [];
  const changes = results.filter(
    (result) =>
      !result.drifted && ['created', 'configured', 'serverside-applied', 'pruned'].includes(result.action),
  );
  if (errors.length > 0)
    events.push([
      'Warning',
      outline ? 'WaybillRunFailed' : 'WaybillRunRequestFailed',
      errorMessageOf(errors),
    ]);
  if (changes.length > 0 && !dryRun)
    events.push(['Normal', 'WaybillApplied', `${shortHash(commit?.hash ?? '')}: ${summarize(changes)}`]);
  if (drifted.size > 0)
    events.push(['Warning', 'DriftCorrected', `changed by hand and put back: ${[...drifted].join(', ')}`]);
  if (held) events.push(['Warning', 'PruneHeld', heldMessage(held)]);
  return events;
}

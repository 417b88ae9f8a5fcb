import { dump } from 'js-yaml';
import { waybillCrd } from '../src/waybill/crd.js';

const plain = JSON.parse(JSON.stringify(waybillCrd()));
process.stdout.write(
  `# Generated from src/waybill by \`make crd\`. Do not edit.\n${dump(plain, { lineWidth: -1 })}`,
);

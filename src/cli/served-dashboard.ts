// What a control plane serves but may not import.
import type { Dashboard } from '../controlplane/admin/server.ts';
import { ASSETS } from '../dashboard/assets.ts';
import { analyze } from '../inspect/analyze.ts';
import { explain, parseQuestion } from '../inspect/explain.ts';

export const DASHBOARD: Dashboard = {
  assets: ASSETS,
  inspector: (compiler) => ({
    findings: () => analyze({ compiler }),
    explain: (question) => explain({ compiler }, parseQuestion(question)),
  }),
};

import { type Command, InvalidArgumentError, Option } from 'commander';
import { parseIp } from '../base/address.ts';
import {
  CAPTURE_SETTING_NAMES,
  CAPTURE_SETTINGS,
  type CaptureSettingName,
  readCaptureSettings,
} from '../base/capture-settings.ts';
import { messageOf } from '../base/errors.ts';
import { createLogger } from '../base/log.ts';
import { applyCapture, type Backend, BACKENDS } from '../sidecar/capture/apply.ts';
import { captureRules } from '../sidecar/capture/rules.ts';
import { readResolvConf } from '../sidecar/dns/resolv-conf.ts';

interface Options {
  dns?: boolean;
  iptables?: Backend;
  dryRun?: boolean;
}

export function define(command: Command): void {
  const texts: Partial<Record<CaptureSettingName, string>> = {};
  for (const name of CAPTURE_SETTING_NAMES) {
    const { flag, read } = CAPTURE_SETTINGS[name];
    command.option(`${flag} <list>`, `as the annotation traffic.sidecar.istio.io/${name}`, (text) => {
      try {
        read(text);
      } catch (error) {
        throw new InvalidArgumentError(`${messageOf(error)}.`);
      }
      return (texts[name] = text);
    });
  }
  command
    .option('--dns', "send queries for the nameservers of /etc/resolv.conf to the sidecar's DNS proxy")
    .addOption(new Option('--iptables <backend>', 'use this backend instead of detecting one').choices(BACKENDS))
    .option('--dry-run', 'print the rules and change nothing')
    .action(({ dns, iptables, dryRun }: Options) => {
      const nameservers = dns ? readResolvConf().nameservers.flatMap(({ address }) => parseIp(address) ?? []) : [];
      const capture = { ...readCaptureSettings(texts), nameservers };
      if (dryRun)
        process.stdout.write(`# IPv4\n${captureRules(capture, 4, '')}# IPv6\n${captureRules(capture, 6, '')}`);
      else applyCapture(capture, iptables ? [iptables] : BACKENDS, createLogger('capture'));
    });
}

// `--profile`.
import { chromeTrace } from "../reports/chrome-trace.ts";
import { profileOf } from "../reports/profile.ts";
import { profilePage } from "../reports/profile-page.ts";
import type { Request } from "../request.ts";
import { type FollowUp, ReportFile } from "./follow-up.ts";

export function prepareProfile(request: Request): FollowUp {
  const file = new ReportFile(request, "profile", "profile.html", /<title>tcmake profile<|^{"displayTimeUnit"/);
  const format = /\.json$/i.test(file.path) ? chromeTrace : profilePage;
  return ({ session, targets, startedAt }) => {
    const profile = profileOf(session, targets, startedAt);
    return () => file.write(format(profile));
  };
}

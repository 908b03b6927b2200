# @package claims.speed
number: 11
title: Speed
statement: SPNs learn and infer at least ten times faster than DBMs and DBNs.
experiment: >-
  Each method learns one category and completes its test images on one core, with the settings of this
  project's Table 1. We compare processor time, leaving out the compiling of kernels and the region graph.
limits: >-
  This compares programs as much as models. The DBM and DBN here are far smaller, and trained for far less
  long, than those that the paper cites, which favours them; the SPN has its full size.
categories: [helicopter, dolphin]
most_seeds: 3
arms:
  spn: {label: SPN}
  dbm: {label: DBM, method: dbm}
  dbn: {label: DBN, method: dbn}
rule:
  - {measure: fit_seconds, of: dbm, over: spn, at_least: 10}
  - {measure: fit_seconds, of: dbn, over: spn, at_least: 10}
  - {measure: complete_seconds, of: dbm, over: spn, at_least: 10}
  - {measure: complete_seconds, of: dbn, over: spn, at_least: 10}
show: [fit_seconds, complete_seconds, mse]

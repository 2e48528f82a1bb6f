#!/bin/sh
exec @PYTHON@ -P -c 'import sys; sys.path.append(sys.argv.pop(1)); from evaluators.spool.runner import main; main()' @PACKAGES@ job @SLOT@ 00000000000000000000000000000000 >>@SLOT@/job.log 2>&1

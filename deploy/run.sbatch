#!/usr/bin/env bash
# sbatch deploy/run.sbatch STUDY [OPTIONS OF slsweep run]
# Runs on this job's cores or, with --cluster, drives further jobs. Submit it again to resume.
#SBATCH --job-name=slsweep
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
# A minute before the limit the run saves what it has and frees the store's lock.
#SBATCH --signal=B:TERM@60

exec slsweep run "$@"

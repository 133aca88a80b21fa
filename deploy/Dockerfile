# One image for the driver, the scheduler and the workers, so that their numerics agree.
# From the repository's root: docker build -f deploy/Dockerfile -t slsweep .
FROM python:3.13-slim

COPY . /source
RUN pip install --no-cache-dir "/source[s3,netcdf]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 slsweep \
    && install -d -o slsweep /results

USER 1000
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /results
CMD ["slsweep", "--help"]

ARG BASE=debian:12-slim

# PETSc and Firedrake take a quarter of an hour, so only their own recipe may enter this stage.
FROM ${BASE} AS stack
ENV WAVEGC_CACHE=/opt/stack
COPY scripts/system-packages.sh scripts/build-stack.sh /src/scripts/
RUN /src/scripts/build-stack.sh

FROM stack AS build
COPY . /src
RUN PIP_NO_CACHE_DIR=1 /src/scripts/install.sh /opt/wavegc

FROM ${BASE}
# Kernels are compiled at run time, for the processor at hand: hence g++ and the MPI headers.
COPY scripts/system-packages.sh /usr/local/sbin/
RUN system-packages.sh python3 g++ openmpi-bin libopenmpi-dev libopenblas-dev libmetis5 \
        libhdf5-openmpi-hl-100 libmumps-5.5 libptscotch-7.0 libscalapack-openmpi2.2 \
        libspqr2 libumfpack5 libklu1 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && useradd --create-home --uid 1000 wavegc \
    && install -d -o wavegc -g wavegc /work
COPY --from=build /opt /opt

# Open MPI: as any user, with a read-only root, and without the ptrace that containers forbid.
ENV PATH=/opt/wavegc/bin:$PATH \
    OMPI_ALLOW_RUN_AS_ROOT=1 \
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
    OMPI_MCA_orte_tmpdir_base=/dev/shm \
    OMPI_MCA_btl_vader_single_copy_mechanism=none
USER 1000:1000
WORKDIR /work
ENTRYPOINT ["wavegc"]
CMD ["--help"]

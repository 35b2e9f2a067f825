find_path(GIFTI_INCLUDE gifti_io.h PATH_SUFFIXES gifti REQUIRED)
find_path(NIFTI_INCLUDE nifti1_io.h PATH_SUFFIXES nifti REQUIRED)
whittle_module(gifti io/gifti giftiio)
target_include_directories(gifti_module SYSTEM PRIVATE ${GIFTI_INCLUDE} ${NIFTI_INCLUDE})
